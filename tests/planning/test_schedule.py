"""Schedules of made-up tests on lab2, against ones worked out by hand. Times are in hours."""

from pytest_battery.live.layout import Layout
from pytest_battery.model.allocation import Job
from pytest_battery.model.needs import JobNeeds
from pytest_battery.model.rig import Rig
from pytest_battery.model.steps import Action
from pytest_battery.planning.programme import MOST_ITEMS, programmes
from pytest_battery.planning.schedule import on_rig, unshared
from tests.live.helpers import BY_NAME, CELL, flowing, rest, soak, table_of

HOUR = 3600
SHORT = rest(HOUR, action=Action("short_circuit", "close", (("resistance_mohm", 5.0),)))


def at(celsius, hours):
    return soak(celsius, hours * HOUR)


def needs(sample, *steps, test="a"):
    equipment = frozenset().union(*(step.equipment for step in steps))
    return JobNeeds(Job("s", test, "p", sample), test, test, equipment, {}, [(step, step.seconds) for step in steps])


def planned(*tests, channels="1234", **changes):
    return on_rig(tests, Layout(Rig.model_validate(table_of("lab2", **changes)), BY_NAME), list(channels), {"p": CELL})


def times(schedule):
    return sorted(
        (each.needs.job.sample, each.channel, each.start_s / HOUR, each.end_s / HOUR) for each in schedule.bookings
    )


def waits(schedule):
    return [
        (each.needs.job.sample, wait.equipment, (wait.end_s - wait.start_s) / HOUR, wait.spoils)
        for each in schedule.bookings
        for wait in each.waits
    ]


def test_a_sample_stays_on_its_channel_and_the_next_takes_the_first_that_is_free():
    tests = [needs("A", at(25, 1)), needs("A", at(25, 4), test="b"), needs("B", at(25, 2)), needs("C", at(25, 6))]
    expected = [("A", "1", 0, 1), ("A", "1", 1, 5), ("B", "2", 0, 2), ("C", "2", 2, 8)]
    assert times(planned(*tests, channels="12")) == times(unshared(tests, 2, {})) == expected
    assert [unshared(tests, count, {}).seconds / HOUR for count in (1, 3, 50)] == [13, 6, 6]


def test_equal_climates_share_a_chamber_and_a_latecomer_does_not_pass_the_queue():
    schedule = planned(needs("A", at(25, 3)), needs("B", at(25, 5)), needs("C", at(45, 2)), needs("D", at(25, 1)))
    assert waits(schedule) == [("C", "chamber", 5, False), ("D", "chamber", 7, False)]
    uses = [(use.end_s / HOUR, use.target[0], list(use.samples)) for use in schedule.uses["chamber"]]
    assert uses == [(5, 25, ["A", "B"]), (7, 45, ["C"]), (8, 25, ["D"])]


def test_a_wait_is_marked_where_a_run_would_call_the_test_invalid():
    def wait_beside(other, *steps):
        return waits(planned(needs("A", other), needs("B", *steps)))

    assert wait_beside(at(45, 72), at(25, 1)) == [("B", "chamber", 72, False)]
    assert wait_beside(at(45, 73), at(25, 1)) == [("B", "chamber", 73, True)]  # safety.max_wait_h
    assert wait_beside(at(25, 500), at(45, 1)) == [("B", "chamber", 500, False)]  # in room air
    assert wait_beside(at(25, 3), at(25, 1), soak(45, settle_s=1800)) == [("B", "chamber", 2, True)]  # a timed transfer
    assert wait_beside(SHORT, SHORT) == [("B", "shorter", 1, False)]
    assert wait_beside(SHORT, at(25, 0.5), SHORT) == [("B", "shorter", 0.5, True)]  # a break in mid-procedure


def test_what_cannot_be_run_takes_no_time_and_says_why():
    shaken = rest(HOUR, action=Action("shaker", "sine"))
    tests = [needs("A", shaken), needs("A", at(25, 1), at(-60, 9), test="b"), needs("A", at(25, 9), test="c")]
    schedule = planned(*tests)
    assert [each.not_run for each in schedule.bookings] == [
        "channel 1 has no shaker",
        "no chamber of channel 1 can give -60 ± 2 °C",
        "the sample is held up by b",
    ]
    assert schedule.seconds == HOUR


def test_a_hot_test_moves_to_the_oven_and_never_bakes_a_bystander():
    tests = needs("A", at(25, 5)), needs("B", at(25, 1), at(130, 2))
    assert [list(each.equipment) for each in planned(*tests).bookings] == [["chamber"], ["chamber", "oven"]]
    assert planned(*tests).seconds == 5 * HOUR
    one_chamber = planned(*tests, instruments__chamber__range={"ambient_c": [-45, 150]})
    assert "130 °C would also reach another sample in chamber" in one_chamber.bookings[1].not_run


def test_loops_are_folded_inside_each_other_and_lose_no_step():
    steps = [at(25, 1), *([flowing(2, 60), *[flowing(-9, 5), rest(10)] * 3] * 1000), rest(20)]
    (programme,) = programmes([needs("A", *steps), needs("B", *steps)])
    assert programme.samples == ["A", "B"]
    assert [(line.depth, line.number, line.sentence, line.seconds) for line in programme.lines[1:]] == [
        (0, None, "1000 × steps 2–4", 105_000),
        (1, 2, "Charge at 2 A for 1 min", 60),
        (1, None, "3 × steps 3–4", 45),
        (2, 3, "Discharge at 9 A for 5 s", 5),
        (2, 4, "Rest for 10 s", 10),
        (0, 5, "Rest for 20 s", 20),
    ]
    uneven = needs("A", *[flowing(2, 60), rest(10)] * 2)
    uneven.sequence[0] = uneven.sequence[0][0], 0.0  # it was full already
    assert [line.seconds for line in programmes([uneven])[0].lines] == [80, 30, 10]
    (endless,) = programmes([needs("A", *(flowing(amperes, 1) for amperes in range(1, MOST_ITEMS + 8)))])
    assert (len(endless.lines), endless.unlisted) == (MOST_ITEMS, 7)
