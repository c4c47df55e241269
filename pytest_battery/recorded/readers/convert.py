"""Turns a table's cells into numbers in our units, and leaves out the rows that hold no measurement."""

import numpy as np
import polars as pl

from pytest_battery.model.columns import ColumnMap
from pytest_battery.model.errors import InputError
from pytest_battery.recorded.readers.fetch import Cells
from pytest_battery.recorded.readers.layout import Column, Layout, channel_number
from pytest_battery.recorded.readers.numbers import PADDING, decimal_mark, to_numbers
from pytest_battery.recorded.readers.recording import Floats, Integers
from pytest_battery.recorded.readers.rows import Rows, filled, has_gaps, is_empty
from pytest_battery.recorded.readers.times import TIMES, add_times
from pytest_battery.recorded.readers.vocabulary import CHANNELS, QUANTITIES, UNITS, ZEROS_C, parse_state

_OUR_NAMES = {
    "voltage": "voltage_v",
    "current": "current_a",
    "temperature": "temperature_c",
    "ambient": "ambient_c",
    "humidity": "humidity_pct",
    "pressure": "pressure_kpa",
    "rate": "rate_c_per_min",
}
_NEEDED = {
    "cycler": ("voltage", "current"),
    "trace": ("temperature", "cell_temperatures"),
    "summary": ("discharge_ah", "discharge_wh"),
}
_PLAUSIBLE_C = (-200, 2500)  # an unplugged probe reads far outside


def convert(layout: Layout, cells: Cells, stated: ColumnMap) -> Rows:
    if not len(cells.numbers):
        raise InputError("has headers but no rows; export it again with its records")
    rows = Rows({}, cells.numbers, warnings=cells.warnings)
    measured = [column for name, group in cells.columns.items() if name != "state" for column in group]
    decimal = stated.decimal or decimal_mark(measured)
    channels: dict[str, list[tuple[Column, Floats]]] = {quantity: [] for quantity in CHANNELS}
    for quantity, group in cells.columns.items():
        if quantity == "state":
            _add_states(rows, group[0], layout)
        elif QUANTITIES[quantity][0] == "count":
            rows.values[quantity] = to_numbers(group[0], decimal)
        elif QUANTITIES[quantity][0] != "time":
            for column, series in zip(layout.columns[quantity], group, strict=True):
                values = _measure(rows, layout, quantity, column, to_numbers(series, decimal, column.unit))
                if values is not None and quantity in CHANNELS:
                    channels[quantity].append((column, values))
                elif values is not None:
                    rows.values[_OUR_NAMES.get(quantity, quantity)] = values
    _add_channels(rows, channels)
    if layout.content != "summary":
        add_times(rows, layout, cells, stated, decimal)
    needed = {"cycler": ["voltage_v", "current_a"], "trace": [], "summary": ["cycle"]}[layout.content]
    rows.values = {name: values for name, values in rows.values.items() if name in needed or not is_empty(values)}
    if layout.content != "summary":
        needed += [name for name in (*TIMES, "unix_s") if name in rows.values][:1]
        if not {*TIMES, "unix_s"} & rows.values.keys():
            cause = "".join(f" ({warning})" for warning in rows.warnings[-1:])
            raise InputError(f"no time can be read{cause}; use the original export, or name a column as columns.time")
    _drop_unreadable(rows, layout, cells, needed)
    return rows


def _measure(rows: Rows, layout: Layout, quantity: str, column: Column, values: Floats) -> Floats | None:
    family = QUANTITIES[quantity][0]
    if column.unit is None:
        if quantity in _NEEDED[layout.content]:
            raise InputError(column.no_unit(family))
        rows.warnings.append(f"{column.no_unit(family)}. It was left out")
        return None
    if (size := UNITS[family][column.unit]) != 1:
        values = values * size if size > 1 else values / (1 / size)
    if family == "temperature":
        values = values + ZEROS_C[column.unit] if column.unit in ZEROS_C else values
        if not _PLAUSIBLE_C[0] < values.min() <= values.max() < _PLAUSIBLE_C[1]:
            values = np.where((values > _PLAUSIBLE_C[0]) & (values < _PLAUSIBLE_C[1]), values, np.nan)
    is_channel = quantity in CHANNELS or quantity.startswith("cell_")
    is_channel |= column.assumed and quantity in ("ambient", "humidity")
    if is_channel and not values[0] > 0 and not (np.abs(values) > 0).any():
        return None  # nothing is plugged into it
    return values


def _add_channels(rows: Rows, channels: dict[str, list[tuple[Column, Floats]]]) -> None:
    probes = channels["temperature"]
    if probes:
        rows.values["temperature_c"] = probes[0][1]
    cell_probes = channels["cell_temperatures"] or (probes if len(probes) > 1 else [])
    groups = {"cell{}_v": channels["cell_voltages"], "cell{}_c": cell_probes}
    for name, group in (groups | {"bms_cell{}_v": channels["bms_cell_voltages"]}).items():
        numbers = [channel_number(column.header) for column, _ in group]
        if 0 in numbers or len(set(numbers)) < len(numbers):
            numbers = list(range(1, len(group) + 1))
        for number, (_, values) in sorted(zip(numbers, group, strict=True), key=lambda pair: pair[0]):
            rows.values[name.format(number)] = values


def _add_states(rows: Rows, column: pl.Series, layout: Layout) -> None:
    runs = column.rle().struct.unnest()
    words = runs["value"].str.strip_chars(PADDING)
    meanings = {word: parse_state(word, layout.reader.states) for word in words.unique().sort().head(1000) if word}
    rows.states = sorted(set(meanings.values()), key=str)
    if any(kind or mode for kind, mode in rows.states):
        codes = {word: float(rows.states.index(state)) for word, state in meanings.items()}
        coded = words.replace_strict(codes, default=None, return_dtype=pl.Float64).to_numpy()
        rows.values["state"] = np.repeat(filled(coded), runs["len"].to_numpy().astype(np.int64))


def _drop_unreadable(rows: Rows, layout: Layout, cells: Cells, needed: list[str]) -> None:
    record = rows.values.pop("record", None)
    if record is not None and 10 * np.isnan(record).sum() > len(record):
        unnumbered = np.isnan(record[~np.isnan(rows.values[needed[0]])])
        record = None if 2 * unnumbered.sum() >= len(unnumbered) else record
    checked = [rows.values[name] for name in needed] + ([] if record is None else [record])
    bad = np.zeros(len(rows), dtype=np.bool_)
    for values in filter(has_gaps, checked):
        bad |= np.isnan(values)
    if bad.any():
        at = np.flatnonzero(bad)
        blank = np.ones(len(at), dtype=np.bool_)
        for quantity, columns in layout.columns.items():
            text = cells.columns[quantity][0].gather(at).cast(pl.String).str.strip_chars(PADDING).fill_null("")
            blank &= text.is_in(["", columns[0].header]).to_numpy()  # headers repeat where files were joined
        at = at[~blank]
        if len(at) >= len(rows) - bad.sum() and len(at) > (0 if bad.all() else 3):
            raise InputError(_why_unreadable(rows, layout, cells, needed, at))
        if bad.all():
            raise InputError("has headers but no rows; export it again with its records")
        # Where the cycler numbers its rows, the numbers show whether one was lost or a remark was typed in.
        rows.warn(
            at,
            "has no readable time, voltage or current, and was left out"
            if layout.content == "cycler"
            else "is no row of data, and was left out",
            hole=record is None,
        )
        if record is not None:
            rows.holes += rows.numbers[at[~np.isnan(record[at])]].tolist()
        rows.keep(~bad)
    if record is not None:
        skips = np.flatnonzero(np.diff(record[~bad] if bad.any() else record) > 1) + 1
        if 20 * len(skips) <= max(len(rows), 20):  # more often, the export was thinned on purpose
            rows.warn(skips, "the record numbers show that rows are missing before it", hole=True)
        elif bad.any():
            rows.holes += cells.numbers[at].tolist()


def _why_unreadable(rows: Rows, layout: Layout, cells: Cells, needed: list[str], at: Integers) -> str:
    row = int(at[0])
    name = next((name for name in needed if np.isnan(rows.values[name][row])), needed[0])
    quantity = {"unix_s": "date", **{ours: theirs for theirs, ours in _OUR_NAMES.items()}}.get(name, name)
    quantity = quantity if quantity in layout.columns else next(iter(layout.columns))
    cell = str(cells.columns[quantity][0][row] or "")[:40]
    return (
        f"row {rows.numbers[row]}: {cell!r} in column {layout.columns[quantity][0].header!r} cannot be read, nor can "
        "most rows; check the separator and the decimal mark, or export the file again"
    )
