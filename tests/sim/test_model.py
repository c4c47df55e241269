"""A battery built from ratings is plausible, and each defect spoils what it names."""

import numpy as np
import pytest

from tests.sim.helpers import (
    LFP,
    MODULE,
    NMC,
    after,
    ask,
    at,
    cccv,
    current,
    full,
    mount,
    rest,
    soak,
    to_cutoff,
    varied,
)


def cycle(station, watts=448, celsius=25):
    charge = station.run(to_cutoff(LFP, watts, "power", climate=at(celsius)))
    station.run(rest(600, climate=at(celsius)))
    discharge = station.run(to_cutoff(LFP, -watts, "power", climate=at(celsius)))
    station.run(rest(600, climate=at(celsius)))
    assert charge.end.quantity == discharge.end.quantity == "voltage_v"
    return charge, discharge


def efficiency_pct(watts=448, celsius=25, **defects):
    station = mount(LFP, **defects)
    station.run(soak(celsius, 5))
    cycle(station, watts, celsius)
    charge, discharge = cycle(station, watts, celsius)
    return 100 * discharge.discharge_wh / charge.charge_wh


def capacity_ah(product, celsius=25, rate=1.0, **defects):
    station = full(product, **defects)
    station.run(soak(celsius, 16))
    return station.run(to_cutoff(product, -rate * product.rated_capacity_ah, climate=at(celsius))).discharge_ah


@pytest.mark.parametrize(("celsius", "typical_pct", "within"), [(5, 91, 1.6), (25, 94.5, 0.5), (45, 96.2, 0.5)])
def test_a_large_lfp_cell_has_its_typical_efficiency(celsius, typical_pct, within):
    # The figures are for a cell held at the temperature; in the cold, its own heat helps it most.
    assert efficiency_pct(celsius=celsius) == pytest.approx(typical_pct, abs=within)


@pytest.mark.parametrize("defect", [{"resistance": 4}, {"hysteresis": 5}, {"coulombic_loss": 100}])
def test_losses_lower_the_efficiency(defect):
    assert efficiency_pct(896) > 91
    assert efficiency_pct(896, **defect) < 89


@pytest.mark.parametrize("product", [LFP, NMC, MODULE, varied(NMC, discharge_cutoff_v=3.0, charge_cutoff_v=4.35)])
def test_capacity_is_a_few_percent_over_the_rating(product):
    assert 1.02 < capacity_ah(product) / product.rated_capacity_ah < 1.06


def test_capacity_follows_its_defect_and_the_declared_margin():
    assert capacity_ah(LFP, capacity=0.5) == pytest.approx(0.5 * capacity_ah(LFP), rel=0.02)
    assert capacity_ah(varied(LFP, simulation={"margin_pct": 20})) == pytest.approx(1.2 * 280, rel=0.01)
    assert capacity_ah(NMC, rate_loss=15) < 0.9 * 5
    assert capacity_ah(MODULE, imbalance=20) < 0.97 * 20


@pytest.mark.parametrize("coldest_c", [-20, -40, -60])
def test_a_cell_works_as_cold_as_it_is_sold_for(coldest_c):
    product = varied(NMC, min_temperature_c=coldest_c)
    assert 0.65 * 5 < capacity_ah(product, coldest_c, 0.5) < 0.93 * 5
    assert capacity_ah(product, coldest_c, 0.5, cold_performance=0.4) < 0.5 * 5


def test_self_discharge_is_as_declared_and_quicker_when_hot():
    def lost_pct(celsius, **defects):
        product = varied(LFP, simulation={"self_discharge_pct_month": 2, "calendar_fade_pct": 0})
        station = full(product, **defects)
        station.run(soak(celsius, 720))
        station.run(soak(25, 5))
        return 100 - 100 * station.run(to_cutoff(LFP, -280)).discharge_ah / capacity_ah(product)

    assert lost_pct(25) == pytest.approx(2, abs=0.15)
    assert 4 < lost_pct(45) < 5.5
    assert lost_pct(25, self_discharge=50) == pytest.approx(100 * (1 - np.exp(-1)), abs=2)


def test_cycling_fades_at_the_declared_rate():
    def kept_pct(**defects):
        still = {"fade_pct_1000_cycles": 20, "calendar_fade_pct": 0, "cooling_w_per_k": 1000}
        station = mount(varied(LFP, simulation=still), **defects)
        taken = [cycle(station)[1].discharge_ah for _ in range(102)]
        return 100 * taken[-1] / taken[1]

    assert kept_pct() == pytest.approx(98, abs=0.15)
    assert kept_pct(ageing=10) == pytest.approx(100 / 1.2, abs=1)


def test_hysteresis_parts_the_resting_voltages():
    station = mount(LFP)
    volts = []
    for amps in (-140, 140, 140, -140):
        station.run(current(amps, after(900)))
        volts.append(station.run(rest(7200)).columns["voltage_v"][-1])
    assert volts[1] - volts[3] == pytest.approx(2 * 0.031, abs=0.002)


def test_samples_scatter_a_little_by_their_names_and_the_seed():
    def charged(**more):
        return mount(NMC, **more).run(cccv(NMC)).charge_ah

    lot = [charged(sample_id=f"S{n}") for n in range(12)]
    assert len(set(lot)) == 12
    assert np.ptp(lot) < 0.011 * np.mean(lot)
    assert charged(sample_id="S0") == lot[0] != charged(sample_id="S0", faults={"seed": 1})


def test_the_operator_measures_the_model_and_sees_its_flaws():
    sound, poor = mount(LFP), mount(LFP, flaws=("rust", "marking"), mass=1.1, size=0.9, insulation=0.001)
    for station, mass_kg, size_mm in ((sound, 5.49, 71.7), (poor, 6.039, 64.53)):
        assert ask(station, "mass_kg", "number") == pytest.approx(mass_kg, rel=0.004)
        assert ask(station, "thickness_mm", "number") == pytest.approx(size_mm, rel=0.002)
        assert ask(station, "rust", "seen") is (station is poor)
        assert ask(station, "marking", "check") is (station is sound)
    assert ask(sound, "insulation_ohm", "number") > 1e8
    assert ask(poor, "insulation_ohm", "number") < 1000
    assert ask(sound, "ohmic_resistance_mohm", "number") == pytest.approx(0.27, rel=0.02)
    assert ask(sound, "rig_resistance_mohm", "number", nominal=0.9) == 0.9
    assert "Simulated" in ask(sound, "profile", "text")
