"""Procedures whose outcome more than one clause needs. Each runs once on a sample."""

from typing import NamedTuple

import numpy as np

from pytest_battery import Chamber, Cycle, Cycler, Dut, Operator, procedure, until_stable

from .procedures import at_room, charge, discharge, initialise_discharged, standard_charge, standard_rate

SETTLING_H = 24
SELF_DISCHARGE_H = 72


def initial_cycle(dut: Dut, cycler: Cycler, chamber: Chamber, rest_min: float) -> Cycle:
    """The mean of the last three of five repeats, or of the first three in a row that agree."""

    def repeat(_: int) -> Cycle:
        initialise_discharged(dut, cycler, chamber)
        charged = charge(dut, cycler, standard_rate(dut), rest_min=rest_min)
        return Cycle.of(charged, discharge(dut, cycler, 0.5, rest_min=rest_min))

    rated_wh = dut.declared("rated_discharge_energy_wh", dut.rated_capacity_ah * dut.nominal_voltage_v)
    return Cycle.mean(until_stable(repeat, key=lambda cycle: cycle.discharge_wh, within=0.03 * rated_wh))


@procedure("4.2.1.1", method="5.4.1.1", readings="056-25")
def cell_initial(dut: Dut, cycler: Cycler, chamber: Chamber) -> Cycle:
    """A cell's initial charge and discharge."""
    return initial_cycle(dut, cycler, chamber, rest_min=10)


@procedure("4.2.2.1", method="5.4.2.1", readings=("056-6", "056-24", "056-25"))
def pack_initial(dut: Dut, cycler: Cycler, chamber: Chamber) -> Cycle:
    """A pack's initial charge and discharge."""
    return initial_cycle(dut, cycler, chamber, rest_min=30)


class Traits(NamedTuple):
    """What cells are matched by."""

    capacity_ah: float
    resistance_mohm: float
    open_circuit_v: float
    self_discharge_mv_h: float
    constant_current_min: float
    median_v: float | None  # of power designs only


@procedure("5.2.11", method="5.2.11", readings="056-26")
def traits(dut: Dut, cycler: Cycler, chamber: Chamber, operator: Operator) -> Traits:
    """A cell's values for matching."""
    at_room(chamber)
    standard_charge(dut, cycler)
    capacity_ah = discharge(dut, cycler, 0.5).ah
    charged = charge(dut, cycler, 0.5)
    settled_v = cycler.rest(hours=SETTLING_H).last("voltage_v")
    stored = cycler.rest(hours=SELF_DISCHARGE_H)
    resistance_mohm = operator.measure("ohmic_resistance_mohm")["ohmic_resistance_mohm"]

    median_v = None
    if dut.design == "power":
        charge(dut, cycler, 0.5)
        fast = discharge(dut, cycler, 1, rest_min=0)
        median_v = fast.at("voltage_v", fast.seconds / 2)
    constant_s = np.max(charged["time_s"], where=charged["current_a"] >= 0.99 * 0.5 * dut.i1, initial=0.0)
    fall_mv_h = 1000 * (settled_v - stored.last("voltage_v")) / (stored.seconds / 3600)
    return Traits(capacity_ah, resistance_mohm, settled_v, fall_mv_h, float(constant_s) / 60, median_v)
