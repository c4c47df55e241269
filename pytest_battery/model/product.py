"""A product: the ratings that its maker declares."""

from __future__ import annotations

from typing import Any, Literal, Self

from pydantic import ConfigDict, Field, model_validator

from pytest_battery.model.strict import Count, Positive, Strict

Kind = Literal["cell", "module", "pack", "system"]


class Protection(Strict):
    """The settings of a battery's own BMS or protection board."""

    cell_overvoltage_v: Positive
    cell_undervoltage_v: Positive
    overtemperature_c: float = 65.0
    overcurrent_a: Positive | None = None
    reserve_soc_pct: Positive | None = None  # in its running state it stops discharging here
    forced_start_s: Positive | None = None
    min_charge_c: float | None = None  # at or below this it lets no charge into the cells
    heater_w: Positive | None = None
    heater_on_c: float = 0.0  # with a charger connected, it heats from here down ...
    heater_off_c: float = 10.0  # ... until here
    start_heat_off_c: float = 5.0  # told to heat from its own charge, it stops above this
    balancing_current_ma: Positive | None = None


class Product(Strict):
    """Keys beyond these are the ratings that a suite adds; the lot's loader checks them against the suite."""

    model_config = ConfigDict(extra="allow")

    kind: Kind
    design: Literal["energy", "power"]
    chemistry: Literal["lfp", "nmc", "nca", "lco", "lmo"]
    rated_capacity_ah: Positive
    nominal_voltage_v: Positive
    charge_cutoff_v: Positive
    discharge_cutoff_v: Positive

    title: str | None = None
    maker: str | None = None
    rest_min: Positive | None = None

    cells_in_series: Count | None = None
    cell_charge_cutoff_v: Positive | None = None
    cell_discharge_cutoff_v: Positive | None = None
    bms: Protection | None = None

    rated_charge_power_w: Positive | None = None
    rated_discharge_power_w: Positive | None = None
    rated_charge_energy_wh: Positive | None = None
    rated_discharge_energy_wh: Positive | None = None
    rated_cycles: Count | None = None
    max_charge_current_a: Positive | None = None  # continuous
    max_discharge_current_a: Positive | None = None
    max_pulse_current_a: Positive | None = None
    min_temperature_c: float | None = None  # the coldest at which it is sold to discharge
    max_temperature_c: float | None = None  # the hottest; a live rig's over-temperature stop follows it

    shape: Literal["prismatic", "pouch", "cylindrical"] | None = None
    mass_kg: Positive | None = None
    length_mm: Positive | None = None
    width_mm: Positive | None = None
    height_mm: Positive | None = None
    thickness_mm: Positive | None = None
    diameter_mm: Positive | None = None

    simulation: dict[str, float] = Field(default_factory=dict)  # model parameters, in place of the estimated ones

    @model_validator(mode="after")
    def _voltages_fit(self) -> Self:
        if not self.discharge_cutoff_v < self.nominal_voltage_v < self.charge_cutoff_v:
            raise ValueError(
                f"discharge_cutoff_v ({self.discharge_cutoff_v:g}), nominal_voltage_v ({self.nominal_voltage_v:g}) and "
                f"charge_cutoff_v ({self.charge_cutoff_v:g}) are in the wrong order; each must be below the next"
            )
        low, high = self.cell_window_v
        if not low < self.nominal_voltage_v / self.series < high:
            raise ValueError(
                f"cell_discharge_cutoff_v ({low:g}) and cell_charge_cutoff_v ({high:g}) must lie below and above "
                f"the nominal voltage of one of {self.series} cells; correct them or cells_in_series"
            )
        if self.charge_cutoff_v / self.series > 5.0:
            raise ValueError(
                f"charge_cutoff_v ({self.charge_cutoff_v:g}) is over 5 V a cell; correct it, kind or cells_in_series"
            )
        return self

    @property
    def series(self) -> int:
        """Cells in series: as declared, or else as the nominal voltage implies."""
        if self.cells_in_series or self.kind == "cell":
            return self.cells_in_series or 1
        return max(1, round(self.nominal_voltage_v / (3.2 if self.chemistry == "lfp" else 3.65)))

    @property
    def cell_window_v(self) -> tuple[float, float]:
        return (
            self.cell_discharge_cutoff_v or self.discharge_cutoff_v / self.series,
            self.cell_charge_cutoff_v or self.charge_cutoff_v / self.series,
        )

    def declared(self, name: str, default: Any = None) -> Any:
        """A rating, ours or a suite's, or the default where the maker declares none."""
        value = getattr(self, name, None)
        return default if value is None else value
