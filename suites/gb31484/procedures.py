"""The methods of 6.1.1, and table 11's samples."""

from collections.abc import Callable
from typing import Final

from pytest_battery import (
    PROTECTION,
    Cycle,
    Cycler,
    Dut,
    Measurement,
    Product,
    charge_to_taper,
    measured,
    note,
    percent,
    require,
)

LARGER_THAN_A_CELL: Final = ("module", "pack", "system")
VEHICLES = ("hybrid_car", "hybrid_bus", "electric_car", "electric_bus", "plug_in_car", "plug_in_bus")
MAXIMUM_CURRENT = "max_pulse_current_a or max_discharge_current_a"


def check_rest_time(dut: Dut) -> None:
    """6.1.1.4 and 6.1.1.5 bound the maker's time."""
    require(measured("rest time", dut.declared("rest_min", 30), "min").at_most(60))


def rest(dut: Dut, cycler: Cycler, up_to_minutes: float = 60) -> None:
    """30 min, or the maker's time."""
    cycler.rest(minutes=dut.declared("rest_min", 30), up_to_minutes=up_to_minutes)


def discharge(dut: Dut, cycler: Cycler) -> Measurement:
    return cycler.discharge(amps=dut.i1, until=dut.spent)


def charge(dut: Dut, cycler: Cycler) -> Measurement:
    """6.1.1.3 充电方法."""
    return charge_to_taper(
        dut,
        cycler,
        amps=dut.declared("charge_current_a", dut.i1),
        hold_cell_v=dut.cell_window_v[1],
        taper_a=dut.declared("charge_end_current_a", 0.05 * dut.i1),
    )


def adjust_soc(dut: Dut, cycler: Cycler, soc_pct: float) -> None:
    """6.1.1.4 调整 SOC."""
    charge(dut, cycler)
    rest(dut, cycler)
    if soc_pct < 100:
        cycler.discharge(amps=dut.i1, hours=(100 - soc_pct) / 100, until=dut.spent)


def cycle(dut: Dut, cycler: Cycler, *, longest_charged_rest_min: float = 60) -> Cycle:
    """Steps b) to e) of 6.1.1.5 and of 6.4."""
    rest(dut, cycler)
    charged = charge(dut, cycler)
    rest(dut, cycler, longest_charged_rest_min)
    return Cycle.of(charged, discharge(dut, cycler))


def capacity_and_energy(dut: Dut, cycler: Cycler) -> Cycle:
    """6.1.1.5 容量和能量测试."""
    discharge(dut, cycler)
    return cycle(dut, cycler)


def final_capacity(dut: Dut, cycler: Cycler, initial: Cycle) -> None:
    """Every life test ends by measuring and reporting the capacity."""
    final = capacity_and_energy(dut, cycler)
    note(
        measured("final capacity", final.discharge_ah, "Ah"),
        measured("final energy", final.discharge_wh, "Wh"),
        percent("final capacity over initial", final.discharge_ah, of=initial.discharge_ah),
    )


def power(dut: Dut, cycler: Cycler) -> float:
    """6.1.1.6 功率测试, in watts."""
    adjust_soc(dut, cycler, 50)
    cycler.rest(minutes=30)
    amps = dut.declared("max_pulse_current_a") or dut.max_discharge_current_a
    pulse = cycler.discharge(amps=amps, seconds=5, until=(*dut.empty, PROTECTION))
    discharge(dut, cycler)
    if pulse.ended_by != "time_s":
        note("The pulse was not held for 5 s, so the power counts as zero.")
        return 0.0
    return -pulse.last("current_a") * pulse.last("voltage_v")


def life_samples(product: Product) -> tuple[int, ...]:
    return (1, 2) if product.kind == "cell" else (1,)


def _vehicles(product: Product) -> list[str]:
    # A product that names none is excused from none: every duty applies, and asks for the rating.
    return [each for each in VEHICLES if each in (product.declared("vehicles") or VEHICLES)]


def made_for(vehicle: str) -> Callable[[Product], bool]:
    return lambda product: vehicle in _vehicles(product)


def duty_sample(vehicle: str) -> Callable[[Product], tuple[int, ...]]:
    """Each duty has a sample of its own, after the one for the standard life."""
    return lambda product: (2 + _vehicles(product).index(vehicle),)
