"""The simulator against PyBaMM's Thevenin model, and against a real cell's discharge.

Run it as `python benchmarks/accuracy.py [neware_LG_M50T.ndax]`. Without the file, only PyBaMM is compared.
"""

import json
import os
import sys
from pathlib import Path
from typing import Any, cast

import numpy as np

from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product
from pytest_battery.model.rig import Rig
from pytest_battery.model.station import Desk, Trace
from pytest_battery.model.steps import End, Step
from pytest_battery.recorded.readers import read_file
from pytest_battery.sim import SimulatedRig, circuit
from pytest_battery.sim.parameters import KELVIN, ROOM_K, Parameters

SAMPLE = Sample(id="S001", product="cell")
M50T = Product(
    kind="cell",
    design="energy",
    chemistry="nmc",
    rated_capacity_ah=5.0,
    nominal_voltage_v=3.63,
    charge_cutoff_v=4.2,
    discharge_cutoff_v=2.5,
)
LFP = Product(
    kind="cell",
    design="energy",
    chemistry="lfp",
    rated_capacity_ah=280,
    nominal_voltage_v=3.2,
    charge_cutoff_v=3.65,
    discharge_cutoff_v=2.5,
)
# What the Thevenin model does not have.
ABSENT = (
    "hysteresis_mv",
    "rate_loss_pct",
    "coulombic_loss_pct",
    "self_discharge_pct_month",
    "fade_pct_1000_cycles",
    "calendar_fade_pct",
)


def simulate(product: Product, steps: list[Step]) -> list[Trace]:
    station = SimulatedRig(Rig(source="simulated"), {}).mount(SAMPLE, product, cast(Desk, None), None)
    return [station.run(step) for step in steps]


def rest(seconds: float) -> Step:
    return Step((End("time_s", ">=", seconds),))


def discharge(product: Product, amps: float) -> Step:
    return Step((End("voltage_v", "<=", product.discharge_cutoff_v),), "current", -amps)


def charge(product: Product, amps: float) -> Step:
    taper = End("current_a", "<=", 0.05 * product.rated_capacity_ah)
    return Step((taper,), "cccv", amps, voltage_v=product.charge_cutoff_v)


def thevenin_wh(product: Product, cycles: list[tuple[str, ...]]) -> list[float]:
    """The net energy of each of PyBaMM's cycles, for a cell with our parameters."""
    os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
    import pybamm  # type: ignore[import-untyped, import-not-found, unused-ignore]

    ours = Parameters(product, SAMPLE, {}, 0)
    socs, volts = np.array(ours.curve.socs[1:-1]), np.array(ours.curve.volts[1:-1])

    def ohm(celsius: Any) -> Any:
        arrhenius = pybamm.exp(ours.activation_k * (1 / (celsius + KELVIN) - 1 / ROOM_K))
        return ours.ohm * (circuit.METAL_SHARE + (1 - circuit.METAL_SHARE) * arrhenius)

    values = pybamm.ParameterValues("ECM_Example")
    values.update(
        {
            "Cell capacity [A.h]": ours.capacity_ah,
            "Nominal cell capacity [A.h]": product.rated_capacity_ah,
            "Initial SoC": ours.initial_soc,
            "Open-circuit voltage [V]": lambda soc: pybamm.Interpolant(socs, volts, soc),
            "Lower voltage cut-off [V]": product.discharge_cutoff_v,
            "Upper voltage cut-off [V]": product.charge_cutoff_v,
            "R0 [Ohm]": lambda celsius, *_: circuit.OHMIC_SHARE * ohm(celsius),
            "R1 [Ohm]": lambda celsius, *_: (1 - circuit.OHMIC_SHARE) * ohm(celsius),
            "C1 [F]": lambda celsius, *_: circuit.FAST_S / ((1 - circuit.OHMIC_SHARE) * ohm(celsius)),
            "Entropic change [V/K]": 0.0,
            "Ambient temperature [K]": ROOM_K,
            "Initial temperature [K]": ROOM_K,
            "Cell thermal mass [J/K]": ours.heat_capacity_j_per_k,
            "Cell-jig heat transfer coefficient [W/K]": ours.heat_capacity_j_per_k / ours.cooling_s,
            "Jig thermal mass [J/K]": 1e12,  # so that the jig stays at the ambient temperature
        }
    )
    experiment = pybamm.Experiment(cycles, period="1 second")
    model = pybamm.equivalent_circuit.Thevenin()
    solution = pybamm.Simulation(model, parameter_values=values, experiment=experiment).solve(calc_esoh=False)
    return [
        -float(np.trapezoid(cycle["Voltage [V]"].entries * cycle["Current [A]"].entries, cycle.t)) / 3600
        for cycle in solution.cycles
    ]


def against_pybamm(rated: Product) -> float:
    """The worst difference in energy over legs at constant power, constant current and CC-CV, in percent."""
    product = rated.model_copy(update={"simulation": dict.fromkeys(ABSENT, 0.0)})
    low, high, amps = product.discharge_cutoff_v, product.charge_cutoff_v, product.rated_capacity_ah
    watts = 0.5 * amps * product.nominal_voltage_v
    legs = [
        (Step((End("voltage_v", ">=", high),), "power", watts), (f"Charge at {watts} W until {high} V",)),
        (Step((End("voltage_v", "<=", low),), "power", -watts), (f"Discharge at {watts} W until {low} V",)),
        (charge(product, amps), (f"Charge at {amps} A until {high} V", f"Hold at {high} V until {amps / 20} A")),
        (discharge(product, amps), (f"Discharge at {amps} A until {low} V",)),
    ]
    ours = simulate(product, [step for leg, _ in legs for step in (leg, rest(600))])[::2]
    theirs = thevenin_wh(product, [(*sentences, "Rest for 600 seconds") for _, sentences in legs])
    return max(100 * abs((leg.charge_wh - leg.discharge_wh) / wh - 1) for leg, wh in zip(ours, theirs, strict=True))


def against_recording(path: Path) -> dict[str, float]:
    """An M50T built from its ratings alone, against the file's first discharge at 5 A."""
    recording = read_file(path)
    amps = M50T.rated_capacity_ah
    real = next(step for step in recording.steps if abs(recording.columns["current_a"][step.last] + amps) < 0.05)
    ours = simulate(M50T, [charge(M50T, amps), rest(300), discharge(M50T, amps)])[-1]
    # Voltages are compared at equal shares of each discharge, so that the capacity is not counted twice.
    shares = (recording.columns["time_s"][real.rows] - real.start_s) / real.duration_s
    times = ours.columns["time_s"]
    errors_v = (
        np.interp(shares, times / times[-1], ours.columns["voltage_v"]) - recording.columns["voltage_v"][real.rows]
    )
    return {
        "m50t_capacity_error_pct": 100 * (ours.discharge_ah / real.ah - 1),
        "m50t_energy_error_pct": 100 * (ours.discharge_wh / real.wh - 1),
        "m50t_mean_voltage_error_pct": 100 * (ours.discharge_wh / ours.discharge_ah / (real.wh / real.ah) - 1),
        "m50t_voltage_rms_error_mv": 1000 * float(np.sqrt(np.mean(errors_v**2))),
    }


def measure(recording: Path | None = None) -> dict[str, float]:
    figures = {f"pybamm_{product.chemistry}_energy_error_pct": against_pybamm(product) for product in (LFP, M50T)}
    return figures | against_recording(recording) if recording else figures


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]) if sys.argv[1:] else None), indent=2))
