"""5.2 Standard cycle life."""

from pytest_battery import Cycle, Cycler, Dut, Value, clause, conforms, curve, meets, note, percent

from .procedures import cycle, discharge, final_capacity, life_samples


@clause(
    "5.2",
    method="6.4",
    title="Standard cycle life",
    title_zh="标准循环寿命",
    samples=life_samples,
    ages=True,
    readings="31484-6",
)
def test_standard_life(dut: Dut, cycler: Cycler, initial: Cycle) -> None:
    capacities: list[float] = []

    def retention(number: int) -> Value:
        return percent(f"capacity in cycle {number}", capacities[number - 1], of=initial.discharge_ah)

    discharge(dut, cycler)
    for number in cycler.cycles(1000, judged=(500, 1000)):
        capacities.append(cycle(dut, cycler, longest_charged_rest_min=24 * 60).discharge_ah)
        if number == 500 and meets(retention(500).at_least(90)):
            break
    final_capacity(dut, cycler, initial)

    numbers = (1, *range(25, len(capacities) + 1, 25))
    every_25th = ("discharge capacity", "Ah", [capacities[number - 1] for number in numbers])
    note(curve("capacity against cycles", ("cycle", "", numbers), every_25th))
    if len(capacities) == 500:
        assert conforms(retention(500).at_least(90))
    else:
        note(retention(500))
        assert conforms(retention(1000).at_least(80))
