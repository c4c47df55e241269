"""What is declared, marked and seen, and the capacity that admits a sample to the type test."""

from pytest_battery import PROTECTION, Criterion, Cycler, Dut, Operator, clause, conforms, fact, measured, note, require

from .procedures import charge, discharge, of_rated
from .rows import cell, either, module

# Nominal voltage, and the cut-offs of charge and discharge.
TABLE_A1 = {
    "lmo": (3.7, 4.2, 2.75),
    "lco": (3.7, 4.2, 2.75),
    "lfp": (3.2, 3.65, 2.5),
    "nmc": (3.7, 4.2, 2.75),
    "nca": (3.65, 4.2, 2.75),
}
MODULE_CLASSES_V = (12, 24, 36, 48, 72)


def appearance(operator: Operator) -> list[Criterion]:
    return [
        *operator.observe("deformation", "crack", "damage").none_of("deformation", "crack", "damage"),
        *operator.check(surface="the surface is even, dry and clean", marking="the marking is legible and right"),
    ]


def polarity(operator: Operator) -> list[Criterion]:
    return operator.check(
        polarity="a voltmeter shows the polarity as marked", polarity_marks="both poles are clearly marked"
    )


def rated_at_two_hours(dut: Dut, operator: Operator) -> list[Criterion]:
    note(measured("rated capacity", dut.rated_capacity_ah, "Ah"))
    return operator.check(two_hour_rating="the maker states the rated capacity at the two-hour rate")


@cell("5.1.1", "A.1", "Voltage of a cell", "单体电压", reported=True, readings=("al-13",))
def test_cell_voltage(dut: Dut) -> None:
    names = ("nominal voltage", "charge cut-off", "discharge cut-off")
    declared = (dut.nominal_voltage_v, dut.charge_cutoff_v, dut.discharge_cutoff_v)
    typical = TABLE_A1[dut.chemistry]

    for name, own_v, typical_v in zip(names, declared, typical, strict=True):
        note(measured(name, own_v, "V"), measured(f"typical {name}", typical_v, "V"))
    if declared != typical:
        note("The declared voltages differ from the typical ones.")


@cell("5.1.2", "5.1.2", "Rated capacity of a cell", "单体额定容量")
def test_cell_rating(dut: Dut, operator: Operator) -> None:
    assert conforms(rated_at_two_hours(dut, operator))


@module("5.2.1", "5.2.1", "Voltage of a module", "模块电压", reported=True, readings=("al-13",))
def test_module_voltage(dut: Dut) -> None:
    nearest_v = min(MODULE_CLASSES_V, key=lambda volts: abs(volts - dut.nominal_voltage_v))
    note(measured("nominal voltage", dut.nominal_voltage_v, "V"), measured("nearest typical voltage", nearest_v, "V"))


@module("5.2.2", "5.2.2", "Rated capacity of a module", "模块额定容量")
def test_module_rating(dut: Dut, operator: Operator) -> None:
    assert conforms(rated_at_two_hours(dut, operator))


@module("5.2.5", "5.2.5", "Interchangeability", "互换性")
def test_interchangeability(operator: Operator) -> None:
    assert conforms(operator.check(interchangeable="modules of this type can be exchanged, and are easy to fit"))


@module("5.2.6", "B.3.2", "Polarity of a module", "模块极性")
def test_module_polarity(operator: Operator) -> None:
    assert conforms(polarity(operator))


@module(
    "5.2.7",
    "5.2.7",
    "Terminals",
    "极柱端子结构",
    readings=("al-14",),
    needs=("max_charge_current_a", "max_discharge_current_a"),
)
def test_terminals(dut: Dut, cycler: Cycler, operator: Operator, preconditioned: float) -> None:
    discharge(dut, cycler)
    step = cycler.charge(amps=dut.max_charge_current_a, until=(*dut.full, PROTECTION))
    note(measured("charge at the largest current", step.ah, "Ah"))
    if step.end != PROTECTION:
        charge(dut, cycler)
        step = cycler.discharge(amps=dut.max_discharge_current_a, until=(*dut.empty, PROTECTION))
        note(measured("discharge at the largest current", step.ah, "Ah"))

    assert conforms(
        operator.check(
            terminal_access="the terminals are easy to measure at and to tighten",
            terminal_strength="the terminals can bear the forces of a short circuit",
            terminal_look="the terminals look normal after the largest currents",
        ),
        operator.observe("melting").none_of("melting"),
    )
    # A melted terminal stops the current and has failed above. Any other stop leaves the terminals untried.
    require(fact("the largest currents flowed until the cut-offs", step.end != PROTECTION))


@module("5.2.8", "B.3.1", "Appearance and marks of a module", "模块外观和标识")
def test_module_appearance(operator: Operator) -> None:
    assert conforms(
        appearance(operator),
        operator.check(
            nameplate="it shows the maker and trademark, type and size, polarity and date of making",
            ports="the power and the communication or alarm ports are labelled",
        ),
    )


@module("5.3.2", "5.3.2", "Protective disconnection", "安全防护装置")
def test_disconnection(operator: Operator) -> None:
    assert conforms(operator.check(disconnection="the design lets the circuit be opened quickly in an emergency"))


@clause("6.1.3", method="6.1.3", title="Preconditioning and actual capacity", title_zh="样品预处理和容量测试")
def test_actual_capacity(dut: Dut, preconditioned: float) -> None:
    assert conforms(of_rated("actual capacity", dut, preconditioned).at_least(97))


@either("7.1", "7.1", "Marking", "标志")
def test_marking(operator: Operator) -> None:
    assert conforms(
        operator.check(
            label_place="the label is easy to see",
            label_identity="the label gives the name, type, serial number, month of making and maker",
            label_ratings="the label gives the technical data, nominal voltage, rated energy and mass",
            label_currents="the label gives the rated charge and discharge currents, and the peak multiple",
        )
    )


@either("7.2", "7.2", "Packaging", "包装", readings=("al-15",))
def test_packaging(operator: Operator) -> None:
    assert conforms(
        operator.check(
            packaging="the packaging conforms to GB/T 13384",
            packaging_marks="the packaging shows the name, mass, lifting points, and handling and safety marks",
            packaging_papers="the packing papers and list, test report, certificate, manual and spares list are there",
        )
    )


@cell("B.2.1", "B.2.1", "Appearance of a cell", "单体外观")
def test_cell_appearance(operator: Operator) -> None:
    assert conforms(appearance(operator))


@cell("B.2.2", "B.2.2", "Polarity of a cell", "单体极性")
def test_cell_polarity(operator: Operator) -> None:
    assert conforms(polarity(operator))
