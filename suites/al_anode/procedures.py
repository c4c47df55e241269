"""The procedures of annex B that cells and modules share."""

from pytest_battery import (
    Chamber,
    Criterion,
    Cycler,
    Dut,
    Measurement,
    Value,
    charge_to_taper,
    curve,
    fact,
    measured,
    meets,
    note,
    percent,
    require,
)

TOLERANCE_C = 2
MOST_CYCLES = 50_000  # where a test to the end of life gives up; some thirty years


def current(dut: Dut, hours: float) -> float:
    """Iₜ: the current that takes the rated capacity C₂ through in so many hours."""
    return float(dut.rated_capacity_ah / hours)


def of_rated(name: str, dut: Dut, ah: float) -> Value:
    return percent(name, ah, of=dut.rated_capacity_ah)


def discharge(dut: Dut, cycler: Cycler) -> Measurement:
    """At I₂ to the cut-off, or to any cell's."""
    return cycler.discharge(amps=current(dut, 2), until=dut.empty)


def judged_discharge(dut: Dut, cycler: Cycler) -> Measurement:
    """The same where the capacity is judged, so that a BMS that refuses it fails the battery."""
    return cycler.discharge(amps=current(dut, 2), until=dut.spent)


def fill(dut: Dut, cycler: Cycler, hours: float = 2) -> Measurement:
    """Constant current, then constant voltage down to I₁₀. A module stops when any cell is at its limit."""
    any_cell = [end for end in dut.full if end.quantity == "cell_max_v"]
    return charge_to_taper(dut, cycler, amps=current(dut, hours), taper_a=current(dut, 10), until=any_cell)


def charge(dut: Dut, cycler: Cycler) -> None:
    """B.2.3 and B.3.3 充电. Only a cell rests between the discharge and the charge."""
    discharge(dut, cycler)
    if dut.kind == "cell":
        cycler.rest(hours=1)
    fill(dut, cycler)
    cycler.rest(hours=1)


def room_capacity_ah(dut: Dut, cycler: Cycler) -> float:
    charge(dut, cycler)
    return judged_discharge(dut, cycler).ah


def capacity_at(dut: Dut, cycler: Cycler, chamber: Chamber, temperature_c: float, *, hours: float) -> Value:
    """Charged at room temperature, then kept and discharged at another."""
    charge(dut, cycler)
    chamber.soak(temperature_c, tolerance=TOLERANCE_C, hours=hours)
    return of_rated("discharge capacity", dut, judged_discharge(dut, cycler).ah)


def declared_rates(dut: Dut, *listed: float) -> list[float]:
    """The rates that the product is to be judged at. If they are not the method's, the test is invalid."""
    rates = sorted(set(dut.discharge_rates_i1))
    known = bool(rates) and set(rates) <= set(listed)
    return rates if require(fact("discharge_rates_i1 names rates that the method lists", known)) else []


def rate_capacity(dut: Dut, cycler: Cycler, rate: float) -> Value:
    discharged = cycler.discharge(amps=rate * current(dut, 1), until=dut.spent)
    return of_rated(f"capacity at {rate:g} I₁", dut, discharged.ah)


def cycle_life(
    dut: Dut,
    cycler: Cycler,
    chamber: Chamber,
    *,
    at_least: int,
    soak: tuple[float, float] | None = None,
    charge_hours: float = 2,
) -> Criterion:
    """B.2.11 to B.2.17 and B.3.11 to B.3.15. `soak` is the temperature and hours, where it is not the room's."""
    rest_h, end_pct = (0.5, 80) if dut.kind == "cell" else (1, 60)
    discharge(dut, cycler)
    cycler.rest(hours=rest_h)
    if soak:
        chamber.soak(soak[0], tolerance=TOLERANCE_C, hours=soak[1])

    capacities: list[float] = []
    life = 0
    for number in cycler.cycles(MOST_CYCLES if dut.declared("full_life") else at_least, judged=(at_least,)):
        fill(dut, cycler, charge_hours)
        cycler.rest(hours=rest_h)
        capacities.append(judged_discharge(dut, cycler).ah)
        cycler.rest(hours=rest_h)
        if not meets(of_rated("discharge capacity", dut, capacities[-1]).at_least(end_pct)):
            break
        life = number
    else:
        note("Cycling was stopped before the end of life, so the life is at least the count given.")

    shown = sorted({1, *range(25, len(capacities), 25), len(capacities)})
    line = ("discharge capacity", "Ah", [capacities[number - 1] for number in shown])
    note(
        of_rated("capacity in the last cycle", dut, capacities[-1]),
        curve("capacity against cycles", ("cycle", "", shown), line),
    )
    return measured("cycle life", life).at_least(at_least)
