"""The methods of 5.4, which cells and packs share but for their figures."""

from collections.abc import Collection, Iterable
from typing import NamedTuple

from pytest_battery import (
    Chamber,
    Criterion,
    Cycle,
    Cycler,
    Dut,
    Value,
    curve,
    measured,
    meets,
    note,
    percent,
    range_of_mean,
    spread,
)

from .procedures import (
    ROOM_C,
    TOLERANCE_C,
    at_room,
    charge,
    discharge,
    initialise_charged,
    initialise_discharged,
    standard_rate,
)

RATED_ENERGIES = ("rated_charge_energy_wh", "rated_discharge_energy_wh")


def totals(way: str, wh: float, ah: float, seconds: float, at: str = "") -> list[Value]:
    """What every method records of a charge or a discharge."""
    return [
        measured(f"{way} energy{at}", wh, "Wh"),
        measured(f"{way} capacity{at}", ah, "Ah"),
        measured(f"{way} time{at}", seconds / 3600, "h"),
    ]


def efficiency(cycle: Cycle) -> Value:
    """充放电效率, with the cycle's totals and its energy efficiency recorded beside it."""
    note(
        totals("charge", cycle.charge_wh, cycle.charge_ah, cycle.charge_s),
        totals("discharge", cycle.discharge_wh, cycle.discharge_ah, cycle.discharge_s),
        measured("energy efficiency", cycle.efficiency_pct, "%"),
    )
    return percent("charge-discharge efficiency", cycle.discharge_ah, of=cycle.charge_ah)


def against_rating(dut: Dut, initial: Cycle) -> tuple[Value, Value]:
    """The initial charge and discharge energies, in percent of the rated ones."""
    return (
        percent("initial charge energy", initial.charge_wh, of=dut.rated_charge_energy_wh),
        percent("initial discharge energy", initial.discharge_wh, of=dut.rated_discharge_energy_wh),
    )


def energy_ranges(cycles: Collection[Cycle]) -> tuple[Value, Value]:
    """The ranges of the samples' charge and discharge energies, in percent of their means."""
    charged, discharged = [each.charge_wh for each in cycles], [each.discharge_wh for each in cycles]
    note(
        measured("largest less smallest charge energy", spread(charged), "Wh"),
        measured("largest less smallest discharge energy", spread(discharged), "Wh"),
    )
    return range_of_mean("charge energy range", charged), range_of_mean("discharge energy range", discharged)


def at_rates(
    dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, *pairs: tuple[float, float]
) -> tuple[dict[float, Value], dict[float, Value]]:
    """A cycle at each (charge rate, discharge rate). By rate, the first charge's and discharge's share of initial."""
    charges: dict[float, Value] = {}
    discharges: dict[float, Value] = {}
    initialise_discharged(dut, cycler, chamber)
    for rate_in, rate_out in pairs:
        for way, rate, step, initial_wh, found in (
            ("charge", rate_in, charge(dut, cycler, rate_in), initial.charge_wh, charges),
            ("discharge", rate_out, discharge(dut, cycler, rate_out), initial.discharge_wh, discharges),
        ):
            if rate not in found:
                note(totals(way, step.wh, step.ah, step.seconds, f" at {rate:g} I₁"))
                found[rate] = percent(f"{way} energy retention at {rate:g} I₁", step.wh, of=initial_wh)
    return charges, discharges


def cold_discharge(dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, *, rate: float) -> Value:
    initialise_charged(dut, cycler, chamber)
    chamber.soak(-40, tolerance=TOLERANCE_C, hours=8)
    cold = discharge(dut, cycler, rate, rest_min=0)

    note(totals("discharge", cold.wh, cold.ah, cold.seconds))
    return percent("capacity retention", cold.ah, of=initial.discharge_ah)


def hot_cycle(dut: Dut, cycler: Cycler, chamber: Chamber) -> Cycle:
    initialise_discharged(dut, cycler, chamber)
    chamber.soak(60, tolerance=TOLERANCE_C, hours=5)
    return Cycle.of(charge(dut, cycler, 0.5), discharge(dut, cycler, 0.5, rest_min=0))


class Stored(NamedTuple):
    """Energies after a store, in percent of the initial ones."""

    retention: Value
    charge_recovery: Value
    discharge_recovery: Value

    def at_least(self, *, retention: float, recovery: float) -> Iterable[Criterion]:
        return self.retention.at_least(retention), *(each.at_least(recovery) for each in self[1:])


def store(
    dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, temperature_c: float, *, tolerance: float, days: float
) -> Stored:
    initialise_charged(dut, cycler, chamber)
    chamber.soak(temperature_c, tolerance=tolerance, days=days)
    if temperature_c != ROOM_C:
        at_room(chamber)
    kept = discharge(dut, cycler, 0.5)
    recharged = charge(dut, cycler, standard_rate(dut))
    recovered = discharge(dut, cycler, 0.5, rest_min=0)

    note(
        measured("energy kept", kept.wh, "Wh"),
        measured("charge energy", recharged.wh, "Wh"),
        measured("discharge energy", recovered.wh, "Wh"),
    )
    return Stored(
        percent("energy retention", kept.wh, of=initial.discharge_wh),
        percent("charge recovery", recharged.wh, of=initial.charge_wh),
        percent("discharge recovery", recovered.wh, of=initial.discharge_wh),
    )


class Life:
    """标准循环: a run of cycles that stops at each checkpoint to report, and can go on from there."""

    def __init__(
        self, dut: Dut, cycler: Cycler, chamber: Chamber, initial: Cycle, *, rates: tuple[float, float], cycles: int
    ) -> None:
        self._dut, self._cycler, self._initial, self._rates = dut, cycler, initial, rates
        self._recorded: dict[int, Cycle] = {}
        initialise_discharged(dut, cycler, chamber)
        self._numbers = cycler.cycles(cycles, judged=self._is_recorded)

    @staticmethod
    def _is_recorded(number: int) -> bool:
        return number == 1 or number % 50 == 0

    def run_to(self, checkpoint: int) -> Value:
        """Cycle on, record the curves so far, and give that cycle's discharge energy in percent of the initial."""
        for number in self._numbers:
            charged = charge(self._dut, self._cycler, self._rates[0])
            discharged = discharge(self._dut, self._cycler, self._rates[1])
            if self._is_recorded(number):
                self._recorded[number] = Cycle.of(charged, discharged)
            if number == checkpoint:
                break
        self._report(checkpoint)
        energy_wh = self._recorded[checkpoint].discharge_wh
        return percent(f"discharge energy in cycle {checkpoint}", energy_wh, of=self._initial.discharge_wh)

    def _report(self, checkpoint: int) -> None:
        numbers, cycles, first = ("cycle", "", list(self._recorded)), self._recorded.values(), self._recorded[1]
        note(
            curve(
                f"retention and efficiency up to cycle {checkpoint}",
                numbers,
                ("charge energy retention", "%", [100 * each.charge_wh / first.charge_wh for each in cycles]),
                ("discharge energy retention", "%", [100 * each.discharge_wh / first.discharge_wh for each in cycles]),
                ("energy efficiency", "%", [each.efficiency_pct for each in cycles]),
            ),
            curve(
                f"energies up to cycle {checkpoint}",
                numbers,
                ("charge energy", "Wh", [each.charge_wh for each in cycles]),
                ("discharge energy", "Wh", [each.discharge_wh for each in cycles]),
            ),
            curve(
                f"times up to cycle {checkpoint}",
                numbers,
                ("charge time", "h", [each.charge_s / 3600 for each in cycles]),
                ("discharge time", "h", [each.discharge_s / 3600 for each in cycles]),
            ),
        )

    def either(self, first: tuple[int, float], second: tuple[int, float]) -> Criterion:
        """Each is (cycles, limit). The test ends at the first if its limit is met; if not, the second decides."""
        early = self.run_to(first[0])
        if meets(early.at_least(first[1])):
            return early.at_least(first[1])
        note(early)
        return self.run_to(second[0]).at_least(second[1])
