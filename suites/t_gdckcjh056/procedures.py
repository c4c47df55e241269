"""The procedures that the standard names and uses again and again (5.2)."""

from typing import NamedTuple

from pytest_battery import Chamber, Cycler, Dut, Measurement, Product, charge_to_taper

ROOM_C = 25
TOLERANCE_C = 2
TAPER = 0.05  # of I₁, like every rate in this suite


def for_energy(product: Product) -> bool:
    return product.design == "energy"


def for_power(product: Product) -> bool:
    return product.design == "power"


def charge(dut: Dut, cycler: Cycler, rate: float, *, rest_min: float = 30) -> Measurement:
    """At `rate` I₁ until the battery or any cell is at its cut-off, then at that voltage down to 0.05 I₁."""
    charged = charge_to_taper(dut, cycler, amps=rate * dut.i1, hold_cell_v=dut.cell_window_v[1], taper_a=TAPER * dut.i1)
    if rest_min:
        cycler.rest(minutes=rest_min)
    return charged


def discharge(dut: Dut, cycler: Cycler, rate: float, *, rest_min: float = 30) -> Measurement:
    """At `rate` I₁ to the cut-off. A pack whose board stops it sooner is judged on what it gave."""
    discharged = cycler.discharge(amps=rate * dut.i1, until=dut.spent)
    if rest_min:
        cycler.rest(minutes=rest_min)
    return discharged


def at_room(chamber: Chamber, hours: float = 5) -> None:
    chamber.soak(ROOM_C, tolerance=TOLERANCE_C, hours=hours)


def initialise_charged(dut: Dut, cycler: Cycler, chamber: Chamber) -> None:
    """5.2.2 初始化充电."""
    at_room(chamber)
    discharge(dut, cycler, 0.2)
    charge(dut, cycler, 0.2)


def initialise_discharged(dut: Dut, cycler: Cycler, chamber: Chamber) -> float:
    """5.2.3 初始化放电. Returns the seconds that it takes, rests included."""
    at_room(chamber)
    return charge(dut, cycler, 0.2).seconds + discharge(dut, cycler, 0.2).seconds + (5 + 0.5 + 0.5) * 3600


def standard_rate(dut: Dut) -> float:
    """The rate of the standard charge. The standard discharge is at 0.5 I₁ for cells and packs alike."""
    return 0.5 if dut.kind == "cell" else 0.2


class StandardCharge(NamedTuple):
    charged: Measurement
    rested: Measurement  # ends at the open-circuit voltage


def standard_charge(dut: Dut, cycler: Cycler) -> StandardCharge:
    """5.2.4 标准化充电, whole."""
    rest_min = min(dut.declared("rest_min", 60), 60)
    discharge(dut, cycler, standard_rate(dut), rest_min=rest_min)
    return StandardCharge(charge(dut, cycler, standard_rate(dut), rest_min=0), cycler.rest(minutes=rest_min))


def _short_rest(dut: Dut, cycler: Cycler) -> None:
    cycler.rest(minutes=min(dut.declared("rest_min", 30), 60))


def capacity(dut: Dut, cycler: Cycler, chamber: Chamber) -> Measurement:
    """5.2.8 容量和能量."""
    discharge(dut, cycler, 0.5, rest_min=0)
    _short_rest(dut, cycler)
    initialise_charged(dut, cycler, chamber)
    _short_rest(dut, cycler)
    return discharge(dut, cycler, 0.5, rest_min=0)


def adjust_soc(dut: Dut, cycler: Cycler, chamber: Chamber, soc_pct: float) -> None:
    """5.2.9 调整 SOC. A battery that is empty sooner stops there, and shows it in what follows."""
    initialise_charged(dut, cycler, chamber)
    _short_rest(dut, cycler)
    if soc_pct < 100:
        cycler.discharge(amps=dut.i1, until=dut.spent, hours=(100 - soc_pct) / 100)


def peak_power_w(dut: Dut, cycler: Cycler, chamber: Chamber) -> float:
    """5.2.10 最大放电功率. It is zero for a battery that cannot keep the current up for the 5 s."""
    adjust_soc(dut, cycler, chamber, 50)
    cycler.rest(minutes=30)
    amps = dut.declared("max_pulse_current_a") or dut.max_discharge_current_a
    pulse = cycler.discharge(amps=amps, until=dut.spent, seconds=5)
    discharge(dut, cycler, 1, rest_min=0)
    return pulse.last("voltage_v") * abs(pulse.last("current_a")) if pulse.ended_by == "time_s" else 0.0
