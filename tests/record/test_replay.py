"""Wherever a run is cut, going on from the journal gives the record of an unbroken run."""

from functools import cache

from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.bench import bench
from pytest_battery.bench.context import Context
from pytest_battery.bench.runner import Runner
from pytest_battery.model.allocation import allocate
from pytest_battery.model.rig import Rig
from pytest_battery.record.journal import Journal
from pytest_battery.sim import SimulatedRig
from tests.harness import ROOT, suite_and_lot


class PowerCut(BaseException):
    pass


def run(cuts=(), batch=bench.BATCH):
    plan = allocate(*suite_and_lot(ROOT / "examples" / "company_spec"), "type")
    usual, bench.BATCH, left = bench.BATCH, batch, 0

    def count(step, trace):
        nonlocal left
        left -= 1
        if left == 0:
            raise PowerCut

    try:
        with Journal.create(None) as journal:
            for left in (*cuts, -1):  # noqa: B007 - `count` reads it
                runner = Runner(Context(plan, journal, SimulatedRig(Rig(source="simulated"), {}), observer=count))
                try:
                    results = [runner.run(job).to_json() for job in plan.jobs]
                except PowerCut:
                    journal.discard()
            kept = ("step", "answer", "findings", "destroy", "result")
            return results, [(*each[1:5], each.text, each.data) for each in journal.entries() if each.kind in kept]
    finally:
        bench.BATCH = usual


@settings(derandomize=True, deadline=None, max_examples=15)
@given(st.lists(st.integers(1, 20) | st.integers(1, 440), min_size=1, max_size=4), st.sampled_from([1, 7, 500]))
def test_no_step_is_lost_or_repeated(cuts, batch):
    assert run(cuts, batch) == unbroken()


unbroken = cache(run)
