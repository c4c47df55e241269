"""Products and steps that the simulator's tests share."""

from pytest_battery.model.lot import Sample
from pytest_battery.model.product import Product, Protection
from pytest_battery.model.questions import PHENOMENA, Field, Question
from pytest_battery.model.rig import Rig
from pytest_battery.model.steps import Action, Climate, End, Step
from pytest_battery.model.text import Text
from pytest_battery.sim import SimulatedRig

LFP = Product(
    kind="cell",
    design="energy",
    chemistry="lfp",
    rated_capacity_ah=280,
    nominal_voltage_v=3.2,
    charge_cutoff_v=3.65,
    discharge_cutoff_v=2.5,
    rated_cycles=6000,
    mass_kg=5.49,
    thickness_mm=71.7,
)
NMC = Product(
    kind="cell",
    design="energy",
    chemistry="nmc",
    rated_capacity_ah=5,
    nominal_voltage_v=3.63,
    charge_cutoff_v=4.2,
    discharge_cutoff_v=2.5,
)
MODULE = Product(
    kind="module",
    design="power",
    chemistry="nmc",
    rated_capacity_ah=20,
    nominal_voltage_v=6 * 3.65,
    charge_cutoff_v=6 * 4.2,
    discharge_cutoff_v=6 * 2.75,
)
TRUCK = Product(
    kind="pack",
    design="power",
    chemistry="lfp",
    rated_capacity_ah=200,
    nominal_voltage_v=25.6,
    charge_cutoff_v=29.2,
    discharge_cutoff_v=20,
    mass_kg=42,
    bms=Protection(
        cell_overvoltage_v=3.75,
        cell_undervoltage_v=2.0,
        overcurrent_a=1500,
        reserve_soc_pct=12,
        forced_start_s=120,
        min_charge_c=5,
        heater_w=500,
        heater_on_c=14,
        heater_off_c=18,
        balancing_current_ma=50,
    ),
)
DUTY = ((5, -160.0), (5, -100.0), (20, 0.0), (5, 60.0), (15, 20.0))  # nets -700 As in 50 s


def varied(product, **changes):
    return product.model_copy(update=changes)


def mount(product, snapshot=None, faults=None, sample_id="S001", flaws=(), **defects):
    rig = SimulatedRig(Rig(source="simulated", simulation=faults or {}), defects)
    return rig.mount(Sample(id=sample_id, product="p", flaws=list(flaws)), product, None, snapshot)


def after(seconds):
    return End("time_s", ">=", seconds)


def rest(seconds, *ends, **more):
    return Step((after(seconds), *ends), **more)


def at(celsius, **more):
    return Climate(celsius, 2, **more)


def soak(celsius, hours):
    return rest(hours * 3600, climate=at(celsius), settle_s=7200, period_s=300)


def current(amps, *ends, **more):
    return Step(ends, "current", amps, **more)


def to_cutoff(product, level, mode="current", **more):
    low, high = product.cell_window_v
    end = End("cell_max_v", ">=", high) if level > 0 else End("cell_min_v", "<=", low)
    return Step((end if product.series > 1 else end._replace(quantity="voltage_v"),), mode, level, **more)


def cccv(product, rate=0.5, **more):
    amps = product.rated_capacity_ah
    cell_v = product.cell_window_v[1] if product.series > 1 else None
    ends = (End("current_a", "<=", 0.05 * amps),)
    return Step(ends, "cccv", rate * amps, voltage_v=product.charge_cutoff_v, cell_voltage_v=cell_v, **more)


def full(product, **more):
    station = mount(product, **more)
    station.run(cccv(product))
    station.run(rest(3600))
    return station


def action(equipment, name, **settings):
    return Action(equipment, name, tuple(settings.items()))


def ask(station, key, kind, nominal=None):
    return station.answer(Question(Text("?"), (Field(key, kind, Text(key), nominal=nominal),)))[key]


def seen(station):
    return {name for name in PHENOMENA if ask(station, name, "seen")}
