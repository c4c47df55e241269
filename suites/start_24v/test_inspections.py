"""What an operator judges: 6.1 to 6.3, 6.10 Mechanical strength, and 9.1 Marking."""

from pytest_battery import Criterion, Dut, Operator, conforms, measured, note, percent

from .procedures import clause, in_scope

SIZES = ("length", "width", "height")


@clause("6.1.1", method="7.2", title="Appearance of the case", title_zh="电池箱外观")
def test_case(operator: Operator) -> None:
    flaws = ("scratch", "deformation", "crack", "damage")

    assert conforms(
        operator.observe(*flaws).none_of(*flaws),
        operator.check(dry="the surface is dry", coating="the coating is even"),
    )


@clause("6.1.2", method="7.2", title="Nameplate and labels", title_zh="铭牌和标志")
def test_nameplate(operator: Operator) -> None:
    assert conforms(
        operator.check(
            nameplate_fixed="the nameplate and labels are straight and firmly fixed",
            nameplate_legible="the nameplate and labels are legible and easy to see",
        )
    )


@clause("6.1.3", method="7.2", title="Parts and fasteners", title_zh="零部件")
def test_parts(operator: Operator) -> None:
    assert conforms(
        operator.check(
            parts_tight="the parts are tight", parts_sound="the parts have no rust, burr, crack or other damage"
        )
    )


@clause(
    "6.2",
    method="7.3",
    title="Size and mass",
    title_zh="外形尺寸和质量",
    needs=("length_mm", "width_mm", "height_mm", "mass_kg", "size_tolerance_mm", "mass_tolerance_pct"),
)
def test_size_and_mass(dut: Dut, operator: Operator) -> None:
    found = operator.measure(*(f"{size}_mm" for size in SIZES), "mass_kg")
    mm, pct = dut.size_tolerance_mm, dut.mass_tolerance_pct

    note((measured(size, found[f"{size}_mm"], "mm") for size in SIZES), measured("mass", found["mass_kg"], "kg"))
    assert conforms(
        *(
            measured(f"{size} deviation", found[f"{size}_mm"] - getattr(dut, f"{size}_mm"), "mm").between(-mm, mm)
            for size in SIZES
        ),
        percent("mass deviation", found["mass_kg"] - dut.mass_kg, of=dut.mass_kg).between(-pct, pct),
    )


@clause("6.3", method="7.4", title="Polarity", title_zh="极性")
def test_polarity(operator: Operator) -> None:
    assert conforms(
        operator.check(
            polarity="a voltmeter confirms the polarity marks", polarity_legible="the polarity marks are legible"
        )
    )


def holds_together(operator: Operator) -> list[Criterion]:
    operator.describe(profile="the profile that was used")
    harms = ("damage", "deformation", "loosening")
    return [*operator.observe(*harms).none_of(*harms), *operator.check(lock_intact="no locking device is damaged")]


@clause(
    "6.10.1",
    method="7.12.1",
    title="Vibration strength",
    title_zh="耐振动强度",
    samples=(9,),
    readings=("24v-7", "24v-11"),
)
def test_vibration_strength(operator: Operator) -> None:
    operator.do(qct989_vibration="Run the vibration test of QC/T 989-2014, 5.3.1")

    assert conforms(holds_together(operator))


@clause(
    "6.10.2", method="7.12.2", title="Shock strength", title_zh="耐冲击强度", samples=(9,), readings=("24v-7", "24v-11")
)
def test_shock_strength(operator: Operator) -> None:
    operator.do(qct989_shock="Run the shock test of QC/T 989-2014, 5.3.2")

    assert conforms(holds_together(operator))


@clause(
    "6.10.3",
    method="6.10.3",
    title="Locking device",
    title_zh="锁止固定",
    samples=(9,),
    # A product that does not say is asked whether it has one, and is not excused.
    applies=lambda product: in_scope(product) and product.declared("held_by_lock", True),
    needs="held_by_lock",
    readings=("24v-7", "24v-11"),
)
def test_lock(operator: Operator) -> None:
    operator.describe(lock_method="how the locking device was tried")

    assert conforms(
        operator.check(
            lock_holds="the locking device holds reliably",
            lock_guarded="the locking device cannot be released by mistake",
        )
    )


@clause("9.1.1", method="9.1.1", title="Marking of the product", title_zh="产品标志", samples=(1,), readings="24v-11")
def test_product_marking(operator: Operator) -> None:
    assert conforms(
        operator.check(
            marked_maker="the product shows its maker",
            marked_model="the product shows its model",
            marked_date="the product shows its date of manufacture",
            marked_trademark="the product shows a trademark",
            marked_polarity="the product shows polarity symbols",
            marked_type="the product shows its battery type",
            marked_warning="the product shows a warning",
        )
    )


@clause("9.1.2", method="9.1.2", title="Marking of the box", title_zh="包装箱标志", samples=(1,), readings="24v-11")
def test_box_marking(operator: Operator) -> None:
    assert conforms(
        operator.check(
            box_product="the box shows the product's name and model",
            box_date="the box shows the date of dispatch",
            box_maker="the box shows the maker",
            box_mass="the box shows the product's mass",
            box_symbols="the box shows the GB/T 191 symbols for keep dry, this way up and handle with care",
        )
    )
