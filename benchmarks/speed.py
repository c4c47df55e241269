"""A cycle and a pulse through a real clause, the bench and a journal on disk, against PyBaMM's Thevenin model.

Times are CPU times, the least of several rounds taken in turn. PyBaMM's leave out its import and its model building.
"""

import gc
import os
import tempfile
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from pytest_battery.bench.runner import Runner
from pytest_battery.plugin.setup import Options, prepare
from pytest_battery.plugin.sources import open_context
from pytest_battery.record.journal import Journal
from pytest_battery.record.steps import StoredStep

os.environ["PYBAMM_DISABLE_TELEMETRY"] = "true"
SUITES = Path(__file__).resolve().parent.parent / "suites"
ROUNDS = 5
PEER_CYCLES, PEER_PULSES, PULSE_S = 100, 2000, 5.0
READ = ("Time [s]", "Voltage [V]", "Current [A]", "Cell temperature [K]")


def ours(suite: str, clause: str, count: Callable[[StoredStep], float]) -> float:
    """Seconds of a whole test for each thing that its steps count up to."""
    setup = prepare([SUITES / suite], Options(clause=[clause]))
    job = setup.select()[0]
    with tempfile.TemporaryDirectory() as folder, Journal.create(Path(folder), durable=False) as journal:
        runner = Runner(open_context(setup, suite, journal))
        began = time.process_time()
        outcome = runner.run(job).outcome
        spent = time.process_time() - began
        if outcome not in ("pass", "reported"):
            raise RuntimeError(f"{suite} {clause} gave {outcome}")
        return spent / sum(count(StoredStep.read(entry)) for entry in journal.entries("step"))


def cycles_in(stored: StoredStep) -> float:
    return bool(stored.cycle) and stored.step.level < 0


def pulses_in(stored: StoredStep) -> float:
    table = stored.step.table
    return len(table) * stored.duration_s / sum(seconds for seconds, _ in table) if table else 0.0


def peer_cell(pybamm: Any, celsius: float, soc: float) -> Any:
    """A 280 Ah LFP cell with one RC pair and a thermal mass, and neither hysteresis nor ageing."""
    socs = np.array([-2, 0, 1, 2, 5, *range(10, 100, 10), 95, 98, 99, 100, 102]) / 100
    plateau = [3.2, 3.245, 3.28, 3.29, 3.295, 3.305, 3.325, 3.332, 3.336]
    volts = np.array([1.9, 2.5, 2.75, 2.88, 3.1, *plateau, 3.34, 3.37, 3.43, 3.65, 4.2])

    def warmed(ohm: float, cell_c: Any) -> Any:
        return ohm * pybamm.exp(3000 / (cell_c + 273.15) - 3000 / 298.15)

    values = pybamm.ParameterValues("ECM_Example")
    values.update(dict.fromkeys(("Cell capacity [A.h]", "Nominal cell capacity [A.h]"), 280.0))
    values.update(dict.fromkeys(("Initial temperature [K]", "Ambient temperature [K]"), celsius + 273.15))
    values.update(
        {
            "Initial SoC": soc,
            "Lower voltage cut-off [V]": 2.5,
            "Upper voltage cut-off [V]": 3.65,
            "Open-circuit voltage [V]": lambda at: pybamm.Interpolant(socs, volts, at),
            "R0 [Ohm]": lambda cell_c, *_: warmed(0.25e-3, cell_c),
            "R1 [Ohm]": lambda cell_c, *_: warmed(0.2e-3, cell_c),
            "C1 [F]": lambda cell_c, *_: 30 / warmed(0.2e-3, cell_c),
            "Entropic change [V/K]": 0.0,
            "Cell thermal mass [J/K]": 5400.0,
            "Cell-jig heat transfer coefficient [W/K]": 2.0,
            "Jig thermal mass [J/K]": 1e12,
        }
    )
    return values


def solving(simulation: Any, **how: Any) -> float:
    began = time.process_time()
    solution = simulation.solve(calc_esoh=False, **how)
    if not all(len(solution[name].entries) for name in READ):
        raise RuntimeError("PyBaMM gave no solution")
    return time.process_time() - began


def peer_cycle(pybamm: Any) -> float:
    rest = "Rest for 10 minutes"
    cycle = ("Charge at 448 W until 3.65 V", rest, "Discharge at 448 W until 2.5 V", rest)
    experiment = pybamm.Experiment([cycle] * PEER_CYCLES, period="30 seconds")
    model, values = pybamm.equivalent_circuit.Thevenin(), peer_cell(pybamm, 45, 0.02)
    simulation = pybamm.Simulation(model, parameter_values=values, experiment=experiment)
    simulation.build_for_experiment()
    return solving(simulation) / PEER_CYCLES


def peer_pulse(pybamm: Any) -> float:
    """Pulses of alternating sign as one profile, which is the quickest way that PyBaMM has."""
    edges = PULSE_S * np.arange(PEER_PULSES + 1)
    times = np.sort(np.concatenate([edges, edges[1:-1] + 1e-3]))
    amps = np.repeat(np.resize([280.0, -280.0], PEER_PULSES), 2)
    values = peer_cell(pybamm, 25, 0.5)
    values["Current function [A]"] = pybamm.Interpolant(times, amps, pybamm.t)
    simulation = pybamm.Simulation(pybamm.equivalent_circuit.Thevenin(), parameter_values=values)
    simulation.build()
    return solving(simulation, t_eval=times, t_interp=edges) / PEER_PULSES


def measure() -> dict[str, float]:
    import pybamm

    gc.freeze()  # so that neither side's collector spends its time on the other's modules
    rounds = [
        (
            ours("gb36276", "5.5.2.1", cycles_in),
            peer_cycle(pybamm),
            ours("gb31484", "5.3.1", pulses_in),
            peer_pulse(pybamm),
        )
        for _ in range(ROUNDS)
    ]
    cycle, their_cycle, pulse, their_pulse = np.min(rounds, axis=0).tolist()
    return {
        "cycle_ms": 1e3 * cycle,
        "pybamm_cycle_ms": 1e3 * their_cycle,
        "cycle_times_faster": their_cycle / cycle,
        "pulse_us": 1e6 * pulse,
        "pybamm_pulse_us": 1e6 * their_pulse,
        "pulse_times_faster": their_pulse / pulse,
    }


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:28} {value:9.3f}")
