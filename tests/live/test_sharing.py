import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from pytest_battery.live import Host
from pytest_battery.live.locks import Locks
from pytest_battery.live.turns import Turns
from pytest_battery.model.errors import InputError, NotRun
from pytest_battery.model.steps import Climate
from tests.live.helpers import BY_NAME, CELL, flowing, free_address, lab, soak, table_of


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.lists(st.tuples(st.sampled_from("abcd"), st.sampled_from([None, 5, 25, 45])), max_size=30))
def test_nobody_is_robbed_of_a_climate_and_nobody_waits_for_ever(moves):
    turns, wishes = Turns(), {}
    for channel, wish in moves:
        holding = {other: turns.current for other in turns.holders if other != channel}
        wishes[channel] = wish
        turns.give_up(channel) if wish is None else turns.ask(channel, wish)
        assert all(other in turns.holders and turns.current == had for other, had in holding.items())
        assert all(wishes[holder] == turns.current for holder in turns.holders)
    waiting = {channel for channel, wish in wishes.items() if wish is not None}
    while waiting:
        assert turns.holders
        waiting.remove(done := min(turns.holders))
        turns.give_up(done)


def test_a_latecomer_does_not_pass_the_queue():
    turns = Turns()
    assert [turns.ask(*each) for each in (("a", 25), ("b", 25), ("c", 45), ("d", 25))] == [True, True, False, False]
    turns.give_up("a")
    turns.give_up("b")
    assert (turns.current, turns.holders) == (45, {"c"})


def together(bench, plans, product=CELL):
    seats = [bench.seat(product, channel, sample=f"S{channel}") for channel in plans]

    def follow(seat, steps):
        try:
            return [seat.run(step) for step in steps]
        finally:
            seat.source.close()

    with ThreadPoolExecutor(len(plans)) as pool:
        return list(pool.map(follow, seats, plans.values()))


def visit(celsius):
    return [soak(25, 300), soak(celsius, 600), flowing(-50, 300, climate=Climate(celsius, 2.0))]


def test_samples_share_a_climate_and_wait_for_another():
    with lab(table_of("lab2"), served=False, channels=["1", "2", "3"]) as bench:
        runs = together(bench, {"1": visit(45), "2": visit(45), "3": visit(5)})
    for (*_, driven), celsius in zip(runs, (45, 45, 5), strict=True):
        assert set(driven.columns["ambient_c"]) == {celsius}
        assert driven.pauses == []
    starts = [driven.started_at for *_, driven in runs]
    assert abs(starts[0] - starts[1]) < 300 < abs(starts[2] - starts[0])
    last = max(runs, key=lambda run: run[2].started_at)
    assert "for chamber, in air at" in last[1].remarks[0]
    assert (last[1].pauses, last[1].deviations) == ([], [])


def test_waiting_in_air_that_the_product_is_not_made_for_is_a_deviation():
    frail = CELL.model_copy(update={"max_temperature_c": 40.0})
    with lab(table_of("lab2"), served=False, channels=["1", "2"]) as bench:
        _, cold = staggered(bench, frail)
    assert "to 45 °C" in cold[-1].deviations[0]


def staggered(bench, product):
    """The first sample asks for 45 °C a minute before the second asks for 5 °C."""
    return together(
        bench, {"1": [soak(25, 60), soak(45, 900)], "2": [soak(25, 120), soak(5, 60, settle_s=1200.0)]}, product
    )


def test_a_wait_counts_against_a_timed_transfer():
    with lab(table_of("lab2"), served=False, channels=["1", "2"]) as bench:
        _, cold = staggered(bench, CELL)
    assert cold[-1].deviations == ["with the wait, its conditions took over 20 min to reach"]


def test_a_chamber_with_another_sample_in_it_is_not_taken_to_an_extreme():
    with lab(table_of("lab2", instruments__chamber__range={"ambient_c": [-45, 150]}), channels=["1", "2"]) as bench:
        bystander = bench.seat(channel="2")
        bystander.run(soak(25, 0))
        bystander.station.pause()
        with pytest.raises(NotRun, match="130 °C would also reach the sample of channel 2"):
            bench.seat(channel="1").run(soak(130))


def test_two_runs_cannot_hold_one_instrument():
    with lab(table_of("lab2"), channels=["1"]) as bench:
        with pytest.raises(InputError, match=r"psb1 at .* is held by the run in .*record"):
            Host(bench.rig, BY_NAME, None, {}, None, ["1"])
        bench.host.close()
        Host(bench.rig, BY_NAME, None, {}, None, ["1"]).close()


def test_a_dead_runs_lock_frees_itself():
    address = free_address()
    code = (
        f"import {Locks.__module__} as m; held = m.Locks({{'psb': {address!r}}}, 'a run'); print(flush=True); input()"
    )
    with subprocess.Popen([sys.executable, "-c", code], stdin=subprocess.PIPE, stdout=subprocess.PIPE) as holder:
        holder.stdout.readline()
        host, port = address.split(":")
        with pytest.raises(InputError, match=f"held by a run .process {holder.pid}"):
            Locks({"psb": f"TCPIP0::{host}::{port}::SOCKET"}, "another")
        holder.kill()
    Locks({"psb": address}, "another").release()
