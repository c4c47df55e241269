"""What holds for any recording of GB/T 31484's capacity method."""

import tempfile
from itertools import pairwise
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.recorded.lab import NOON, Program, capacity

seeded = settings(derandomize=True, deadline=None, database=None, max_examples=30)
capacities = st.lists(st.floats(4.6, 5.4), min_size=5, max_size=7)
EXTRAS = [
    lambda p: p.rest(3),
    lambda p: p.rest(200),
    lambda p: p.charge(amps=2),
    lambda p: p.discharge(amps=1.5),
    lambda p: p.pulse(10, -20, every=1),
]
extras = st.lists(st.sampled_from(EXTRAS), max_size=4)


def by_hand(values):
    """The mean of the first three in a row that lie within 3 % of 5 Ah, or of the third to the fifth."""
    triples = [values[first : first + 3] for first in range(3)]
    return sum(next((each for each in triples if max(each) - min(each) < 0.15), triples[-1])) / 3


def judged(program, cuts=()):
    with tempfile.TemporaryDirectory() as folder:
        files, began = [], NOON
        edges = sorted({0, *(cut % len(program.steps) for cut in cuts), len(program.steps)})
        for first, beyond in pairwise(edges):
            part = Program(began)
            part.steps = program.steps[first:beyond]
            files.append(part.save(Path(folder) / f"{first}.parquet"))
            began += part.seconds
        return capacity(*files)


@seeded
@given(
    capacities, extras, extras, st.booleans(), st.floats(1, 29), st.floats(0, 29), st.lists(st.integers(), max_size=2)
)
def test_the_form_of_a_recording_does_not_change_its_value(values, before, after, split, part, longer, cuts):
    program = Program()
    for extra in before:
        extra(program)
    program.discharge(2)
    for ah in values:
        program.rest(part).rest(30 - part).charge(split=split).rest(30 + longer).discharge(ah)
    for extra in after:
        extra(program)
    run = judged(program, cuts)

    assert run.outcome != "invalid", run.deviations
    assert run.value("initial capacity") == pytest.approx(by_hand(values))


@seeded
@given(st.integers(0, 12), st.sampled_from(["drop", "shrink", "stretch"]), st.floats(1.03, 3), extras)
def test_no_single_departure_passes(index, fault, factor, before):
    program = Program().discharge(2).cycles(5.2, 5.2, 5.2)
    step = program.steps[index]
    if fault == "drop":
        del program.steps[index]
    elif step["current_a"].any():
        step["current_a"] *= factor if fault == "stretch" else 1 / factor
    else:
        step["step_time_s"] *= 2 * factor if fault == "stretch" else 1 / factor
    lead = Program()
    for extra in before:
        extra(lead)
    program.steps[:0] = lead.steps

    assert judged(program).outcome == "invalid"


@seeded
@given(st.lists(st.sampled_from([*EXTRAS, Program.rest, Program.charge, Program.discharge]), min_size=1, max_size=12))
def test_too_few_steps_in_any_order_give_a_deviation_and_never_an_error(steps):
    program = Program()
    for step in steps:
        step(program)
    run = judged(program)

    assert (run.outcome, run.result.final) == ("invalid", True), run.deviations
