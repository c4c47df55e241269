"""A table of pulses, whether the cycler ran it as one step or as a step for each row."""

from __future__ import annotations

from bisect import bisect_right
from dataclasses import replace
from functools import lru_cache
from itertools import accumulate
from typing import TYPE_CHECKING

import numpy as np

from pytest_battery.model.station import Columns
from pytest_battery.model.steps import Step, Table
from pytest_battery.model.text import Text, duration
from pytest_battery.recorded import ends
from pytest_battery.recorded.tape import Piece
from pytest_battery.recorded.walk import Walk

if TYPE_CHECKING:
    from pytest_battery.recorded.drives import Taken


class _Pattern:
    def __init__(self, table: Table) -> None:
        self.amps = [amps for _, amps in table]
        self.edges = [0.0, *accumulate(seconds for seconds, _ in table)]
        self.length_s = self.edges[-1]
        self.slack_s = min(0.5, 0.1 * min(seconds for seconds, _ in table))
        self.longest_s = max(seconds for seconds, _ in table)

    def row(self, at_s: float) -> tuple[float, float]:
        """The current at a time, and how long it stays."""
        at_s = (at_s + 1e-6) % self.length_s
        row = bisect_right(self.edges, at_s) - 1
        amps, left = self.amps[row], self.edges[row + 1] - at_s + 1e-6
        for later in range(row + 1, row + len(self.amps)):
            if self.amps[later % len(self.amps)] != amps:
                break
            left += self.edges[later % len(self.amps) + 1] - self.edges[later % len(self.amps)]
        return amps, left

    def snapped(self, at_s: float) -> float:
        """A cycler's steps each run a little long or short, and that does not add up to a wrong row."""
        phase = at_s % self.length_s
        row = bisect_right(self.edges, phase)
        off = min((edge - phase for edge in self.edges[row - 1 : row + 1]), key=abs)
        return at_s + off if abs(off) <= self.slack_s else at_s


_pattern = lru_cache(maxsize=64)(_Pattern)


def first_piece(walk: Walk, step: Step) -> int:
    """Where the table begins: at the next step with current, or in a rest that is its first row."""
    tape, now, ahead = walk.tape, walk.now, walk.ahead
    if not ahead or ahead.kind not in ("charge", "discharge"):
        raise walk.stuck(step)
    index = tape.idle_until[now.index]
    amps, seconds = _pattern(step.table).row(0.0)
    if not amps and index > now.index and (before := tape.pieces[index - 1]).kind == "rest":
        return index - (abs(before.end_s - before.start_s - seconds) <= _pattern(step.table).slack_s)
    return index


def _holds_pulses(piece: Piece, pattern: _Pattern) -> bool:
    """Whether a recorded step has several of the table's currents, and little else."""
    amps = piece.file.data.columns["current_a"][piece.step.rows]
    near = [np.abs(amps - level) <= 0.03 * max(map(abs, pattern.amps)) for level in set(pattern.amps)]
    return bool(sum(each[1:].any() for each in near) > 1 and np.any(near, axis=0).mean() > 0.95)


def follow(walk: Walk, step: Step, first: int, taken: Taken) -> None:
    """Take recorded steps for as long as they are the table's rows and no end is met."""
    pieces, pattern, share = walk.tape.pieces, _pattern(step.table), step.tolerance_pct / 100
    spent, by = 0.0, -np.inf
    for index in range(first, len(pieces)):
        piece = pieces[index]
        if piece.kind in ("trace", "summary"):
            return
        amps, left = pattern.row(spent)
        if piece.kind == "gap" or (piece.kind == "rest" and amps):
            continue  # a pause, if the table goes on after it
        lasted = piece.step.duration_s
        found = float(piece.file.data.columns["current_a"][piece.last]) if piece.kind != "rest" else 0.0
        fits = lasted <= left + pattern.slack_s and abs(found - amps) <= share * abs(amps)
        if not fits and taken.pieces and by >= -1:
            return
        if piece.kind == "rest" and not fits:  # the table's own rest, and more: a pause, or the rest that follows it
            taken.add(_first_part(piece, left))
            walk.move(index, piece.start_s + left)
            lasted = left
        elif fits or _holds_pulses(piece, pattern):
            taken.add(piece)
            walk.move(index + 1, piece.end_s)
        else:
            had, wanted = duration(lasted), duration(left)
            did = Text(f"ran at {found:+.4g} A for {had}", f"以 {found:+.4g} A 运行 {had.zh}")
            walk.depart(index, did, Text(f"{amps:+.5g} A for {wanted}", f"{amps:+.5g} A、{wanted.zh}"))
            if not taken.pieces:  # so that there are values to show
                taken.add(piece)
                walk.move(index + 1, piece.end_s)
            return
        if fits or piece.kind == "rest":
            taken.seconds += pattern.snapped(spent + lasted) - spent - lasted
        spent = taken.seconds
        by = ends.nearest(step, taken.last)[1]
        whole = not fits and piece.kind != "rest" and lasted > pattern.longest_s
        if by >= -ends.ROUNDING or (by >= -1 and whole):
            return


def _first_part(rest: Piece, seconds: float) -> Piece:
    end_s = rest.start_s + seconds
    last = max(rest.first, min(rest.last, int(np.searchsorted(rest.file.clock, end_s - 1e-3))))
    return rest._replace(last=last, end_s=end_s, step=replace(rest.step, last=last, duration_s=seconds))


def current_at(step: Step, seconds: float) -> float:
    """What the table asks for in the moments before this time."""
    return _pattern(step.table).row(max(0.0, seconds - 1e-3))[0]


def out_of_order(step: Step, taken: Taken, columns: Columns) -> tuple[Text, Text] | None:
    """`conditions` checks the currents and the charge moved; this, that each current comes at its time."""
    if len(taken.pieces) > 1 and all(
        piece.step.duration_s <= _pattern(step.table).longest_s + 1 for piece in taken.pieces
    ):
        return None  # they were checked row by row
    pattern, time, amps = _pattern(step.table), columns["time_s"][1:-1], columns["current_a"][1:-1]
    levels = np.array(pattern.amps)
    allowed = 3 * step.tolerance_pct / 100 * np.where(levels, np.abs(levels), np.abs(levels).max())
    astray = np.ones(len(time), dtype=bool)
    for shift in (-pattern.slack_s, pattern.slack_s, -5 * pattern.slack_s, 5 * pattern.slack_s):
        row = np.searchsorted(pattern.edges, (time + shift) % pattern.length_s, "right") - 1
        astray &= np.abs(amps - levels[row]) > allowed[row]
    if not astray.any():
        return None
    at = int(astray.argmax())
    when, wanted = duration(float(time[at])), current_at(step, float(time[at]))
    did = Text(f"had its current at {amps[at]:+.4g} A after {when}", f"在 {when.zh}时电流为 {amps[at]:+.4g} A")
    return did, Text(f"{wanted:+.5g} A then", f"此时为 {wanted:+.5g} A")
