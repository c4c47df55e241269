"""Writes the Battery Data Format, as CSV or Parquet."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers import Recording

_HEADERS = {
    "time_s": "Test Time / s",
    "voltage_v": "Voltage / V",
    "current_a": "Current / A",
    "unix_s": "Unix Time / s",
    "cycle": "Cycle Count / 1",
    "step": "Step Count / 1",
    "step_time_s": "Step Time / s",
    "step_type": "Step Type",
    "ambient_c": "Ambient Temperature / degC",
    "temperature_c": "Surface Temperature / degC",
    "charge_ah": "Charging Capacity / Ah",
    "discharge_ah": "Discharging Capacity / Ah",
    "charge_wh": "Charging Energy / Wh",
    "discharge_wh": "Discharging Energy / Wh",
    "pressure_kpa": "Ambient Pressure / kPa",
    # The format has no names for these, and allows columns of one's own.
    "humidity_pct": "Relative Humidity / %",
    "rate_c_per_min": "Temperature Rate / degC/min",
    "cell_min_v": "Minimum Cell Voltage / V",
    "cell_max_v": "Maximum Cell Voltage / V",
    "bms_voltage_v": "BMS Voltage / V",
    "bms_current_a": "BMS Current / A",
    "bms_soc_pct": "BMS State of Charge / %",
    "bms_min_c": "BMS Minimum Temperature / degC",
    "bms_max_c": "BMS Maximum Temperature / degC",
    "bms_alarms": "BMS Alarms / 1",
    "bms_heating": "BMS Heating / 1",
}


def write_bdf(path: Path, columns: Mapping[str, ArrayLike]) -> None:
    """Write equally long columns, as Parquet if the name ends in `.parquet` and else as CSV. No digit is lost.

    Columns are named as in a `Recording`, and NaN becomes an empty cell. To be read back as the same steps they need
    `step` (rises with each step), and best also `step_time_s` and `step_type` (words such as `CCCV charge`, `rest`).
    """
    import polars as pl

    table = []
    for name in [name for name in _HEADERS if name in columns] + [name for name in columns if name not in _HEADERS]:
        if name == "step_type":
            column = pl.Series(np.asarray(columns[name]).tolist(), dtype=pl.String)
        else:
            column = pl.Series(np.asarray(columns[name], dtype=np.float64), nan_to_null=True)
            if name in ("step", "cycle") and (column % 1 == 0).all():
                column = column.cast(pl.Int64, strict=False)
        table.append(column.rename(_header(name)))
    try:
        with path.open("wb") as file:
            if path.suffix.lower() == ".parquet":
                pl.DataFrame(table).write_parquet(file)
            else:
                pl.DataFrame(table).write_csv(file)
    except OSError as error:
        raise InputError(f"{path}: cannot be written ({error.strerror or error}); check the folder") from None


def bdf_columns(recording: Recording) -> dict[str, ArrayLike]:
    """A cycler's recording with its steps as columns, for `write_bdf`."""
    steps = recording.steps
    lengths = [step.last - step.first + 1 for step in steps]
    types = [f"{(step.mode or '').upper()} {step.kind}".strip() for step in steps]
    return {
        **recording.columns,
        "step": np.repeat([step.number for step in steps], lengths),
        "step_time_s": recording.columns["time_s"] - np.repeat([step.start_s for step in steps], lengths),
        "step_type": np.repeat(np.array(types, dtype=object), lengths),
    }


def _header(name: str) -> str:
    if cell := re.fullmatch(r"(bms_)?cell(\d+)_([vc])", name):
        quantity = "Voltage / V" if cell[3] == "v" else "Temperature / degC"
        return f"{'BMS ' if cell[1] else ''}Cell {cell[2]} {quantity}"
    return _HEADERS.get(name, name)
