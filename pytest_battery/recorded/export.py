"""Writes a record's data as BDF files, with a lot and an answers file by which it can be judged again."""

from __future__ import annotations

import hashlib
import re
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import tomli_w

from pytest_battery.model.standard import within
from pytest_battery.model.station import Columns
from pytest_battery.model.steps import PROTECTION
from pytest_battery.record import series
from pytest_battery.record.reader import Record, StoredSuite
from pytest_battery.record.steps import StoredStep
from pytest_battery.recorded.bdf import write_bdf
from pytest_battery.recorded.cuts import BLIND_S, SURROUNDINGS
from pytest_battery.recorded.readers import COUNTERS

LOT, ANSWERS = "lot.toml", "answers.toml"
_MODES = {"current": "CC", "power": "CP", "cccv": "CCCV", "table": "Pulse"}


@dataclass
class Exported:
    files: int = 0
    warnings: list[str] = field(default_factory=list)


def safe_name(text: str) -> str:
    """A name for any file system. One that had to be changed gets a digest, so that no two become the same."""
    plain = re.sub(r"[^\w-]", "_", text)[:40]
    return plain if plain == text else f"{plain}~{hashlib.sha256(text.encode()).hexdigest()[:8]}"


def export(record: Record, name: str, folder: Path, samples: Collection[str], suffix: str) -> Exported:
    """One file for each test or shared procedure of these samples."""
    suite, done = record.suites[name], Exported()
    lot = suite.lot.model_dump(mode="json", exclude_unset=True, exclude_none=True)
    lot.pop("sample_list", None)
    if record.source in ("simulated", "emulated"):
        lot["demonstration"] = True
    answers = []
    folder.mkdir(parents=True, exist_ok=True)
    for sample in lot["samples"]:
        for key in ("recordings", "defects", "flaws"):
            sample.pop(key, None)
        who = sample["id"]
        if who not in samples:
            continue
        results = (result for result in record.results if result.job.standard == name and result.job.sample == who)
        for scope in dict.fromkeys(scope for result in results for scope in result.scopes):
            place = _place(suite, scope)
            steps = list(record.steps(name, who, scope))
            if any(
                step.more.get("origin", {}).get("unknown") or step.more.get("origin", {}).get("summary")
                for step in steps
            ):
                done.warnings.append(f"{who}, {scope}: was judged from a summary or a trace, and has no rows for BDF")
            elif steps and (table := bdf_table(steps)):
                file = f"{safe_name(who)}+{safe_name(scope)}{suffix}"
                write_bdf(folder / file, table)
                sample.setdefault("recordings", []).append(place | {"files": [file]} | _declared(steps))
                done.files += 1
            said = (entry.body for entry in record.entries("answer", standard=name, sample=who, scope=scope))
            if given := _answers(said, f"{who}, {scope}", done):
                answers.append({"sample": who, **_asker(suite, scope, sample["product"]), **given})
    heading = f"# Exported from record {record.id}, whose source was {record.source}.\n"
    for file, content in ((LOT, lot), (ANSWERS, {"answers": answers})):
        (folder / file).write_text(heading + tomli_w.dumps(content), encoding="utf-8")
    return done


def _place(suite: StoredSuite, scope: str) -> dict[str, Any]:
    if scope in suite.procedures:
        return dict(zip(("clause", "method", "test"), (*suite.procedures[scope], scope), strict=True))
    test = scope.removeprefix("test_")
    return {"clause": suite.clauses[test].clause, "method": suite.clauses[test].method, "test": test}


def _asker(suite: StoredSuite, scope: str, product: str) -> dict[str, str]:
    """How an answers file names a scope. A shared procedure goes by the clause of the test that judges it."""
    place = _place(suite, scope)
    if scope not in suite.procedures:
        return {"clause": place["clause"], "test": place["test"]}
    tests = (suite.clauses[each.test] for each in suite.requirements if each.product == product)
    own = (each.clause for each in tests if each.method == place["method"] and within(each.clause, place["clause"]))
    return {"clause": next(own, place["clause"])}


def _answers(bodies: Iterable[dict[str, Any]], place: str, done: Exported) -> dict[str, Any]:
    given: dict[str, Any] = {}
    unclear, names = set(), []
    for body in bodies:
        names.append(body["by"])
        unclear |= {key for key, answer in body["answers"].items() if given.setdefault(key, answer) != answer}
    for key in sorted(unclear):
        done.warnings.append(f"{place}: {key} was answered twice, differently, and an answers file can hold only one")
    given = {key: answer for key, answer in given.items() if answer is not None and key not in unclear}
    return given and given | {"by": ", ".join(dict.fromkeys(names))}


def _declared(steps: list[StoredStep]) -> dict[str, Any]:
    """What was declared stays declared, and so is a heater's power, which no reader takes from a file."""
    found: dict[str, list[float]] = {}
    temperatures: list[tuple[float, float]] = []
    for stored in steps:
        names = stored.more.get("declared", [])
        for name in [*names, *["heater_w"] * any(hold.column == "heater_w" for hold in stored.step.holds)]:
            if name in stored.columns:
                found.setdefault(name, []).append(float(np.nanmedian(stored.columns[name])))
        if climate := stored.step.climate:
            if not temperatures or temperatures[-1][0] != climate.temperature_c:
                temperatures.append((climate.temperature_c, climate.temperature_c))
            if "ambient_c" in names:
                temperatures[-1] = climate.temperature_c, found["ambient_c"][-1]
    stated: dict[str, Any] = {name: found[name][0] for name in SURROUNDINGS if name in found}
    if "ambient_c" in stated:
        stated["ambient_c"] = [value for _, value in temperatures]
    others: dict[str, Any] = {name: sorted(set(values)) for name, values in found.items() if name not in SURROUNDINGS}
    first_row_at = next(each.started_at + rows["time_s"][0] for each in steps if (rows := _rows(each)))
    if (unseen_s := float(first_row_at) - steps[0].started_at) > BLIND_S:
        others["soak_h"] = unseen_s / 3600
    return stated | ({"declared": others} if others else {})


def _rows(stored: StoredStep) -> Columns:
    declared = stored.more.get("declared", ())
    columns = {name: values for name, values in stored.columns.items() if name not in declared}
    if "voltage_v" not in columns:
        return {}
    read = np.isfinite(columns["voltage_v"])
    columns = {name: values[read] for name, values in columns.items()}
    if not read.any():
        return {}
    columns.setdefault("current_a", np.zeros(len(columns["time_s"])))
    if stored.end == PROTECTION and columns["current_a"][-1]:  # a file shows a protection by the current that it cut
        columns = {
            name: np.append(values, 0.0 if name == "current_a" else values[-1]) for name, values in columns.items()
        }
    return columns


def _counters(stored: StoredStep, columns: Columns, opens_file: bool) -> Columns:
    """What each row gained. The rows give the shape and the step's totals the size, which is more exact."""
    seconds = np.diff(columns["time_s"], prepend=columns["time_s"][0] if opens_file else 0.0)
    gains = {}
    for name, total in zip(COUNTERS, stored.totals, strict=True):
        flow = np.zeros(len(seconds))
        if total:
            rate = columns["current_a"] * (columns["voltage_v"] if name.endswith("wh") else 1)
            rate = np.nan_to_num(np.maximum(rate if name.startswith("charge") else -rate, 0.0))
            if stored.step.mode != "table":  # a table's row is the last instant of a pulse
                rate[1:] = (rate[1:] + rate[:-1]) / 2
            flow = rate * seconds
            if not flow.sum() > 0:
                flow[-1] = 1.0
            flow *= total / flow.sum()
        gains[name] = flow
    return gains


def bdf_table(steps: list[StoredStep]) -> dict[str, Any]:
    parts: list[Columns] = []
    types: list[str] = []
    ended, stood, cycle = 0.0, 0.0, 0
    for stored in steps:
        if not (columns := _rows(stored)):
            continue
        step, time = stored.step, columns["time_s"]
        # A step begins where the last one ended, unless the clock shows more than its own rounding.
        start = stored.started_at - steps[0].started_at - stood
        start = start if start > ended + 0.01 else ended
        unix = steps[0].started_at + stood + start + time
        for at, seconds in stored.more.get("pauses", ()):
            if at >= 0:
                unix, stood = unix + seconds * (time > at), stood + seconds
        ended, cycle, ones = start + float(time[-1]), stored.cycle or cycle, np.ones(len(time))
        clocks = {"time_s": np.round(start + time, 4), "unix_s": np.round(unix, 4), "step_time_s": time}
        counts = {"step": ones * (len(parts) + 1), "cycle": ones * cycle}
        parts.append(columns | _counters(stored, columns, not parts) | clocks | counts)
        charging = step.level > 0 if step.level else stored.totals[0] > stored.totals[1]
        types.append("rest" if step.mode == "rest" else f"{_MODES[step.mode]} {'charge' if charging else 'discharge'}")
    if not parts:
        return {}
    table: dict[str, Any] = series.join(parts)
    table |= {name: table[name].cumsum() for name in COUNTERS}
    return table | {"step_type": np.repeat(np.array(types, dtype=object), [len(part["time_s"]) for part in parts])}
