"""What reading a file gives, whichever instrument wrote it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Kind = Literal["charge", "discharge", "rest"]
Mode = Literal["cc", "cv", "cccv", "cp", "cr", "pulse"]

COUNTERS = ("charge_ah", "discharge_ah", "charge_wh", "discharge_wh")


@dataclass(frozen=True, slots=True)
class RecordedStep:
    """One step as the cycler ran it. `first` and `last` index the recording's columns, and both belong to the step."""

    number: int  # from 1, in the order of the file
    kind: Kind  # of a step that goes both ways, the direction in which more charge flowed
    mode: Mode | None  # only where the file states it
    first: int
    last: int
    start_s: float  # on the `time_s` axis; may lie before the first row, which some cyclers write late
    duration_s: float  # from `start_s` to the last row
    charge_ah: float  # these four count from the end of the step before
    discharge_ah: float
    charge_wh: float
    discharge_wh: float
    cycle: int | None

    @property
    def ah(self) -> float:
        """What flowed in the step's own direction; never negative."""
        return {"charge": self.charge_ah, "discharge": self.discharge_ah}.get(self.kind, 0.0)

    @property
    def wh(self) -> float:
        return {"charge": self.charge_wh, "discharge": self.discharge_wh}.get(self.kind, 0.0)

    @property
    def rows(self) -> slice:
        return slice(self.first, self.last + 1)


@dataclass(frozen=True, eq=False)
class Recording:
    """A file's rows in our units, with positive current charging. All columns are equally long; NaN means not measured.

    | `content` | Always in `columns` | `steps` |
    |---|---|---|
    | `cycler` | `time_s` (never falls), `voltage_v`, `current_a`, and `COUNTERS` (from 0, never reset) | yes |
    | `trace` | `time_s` and at least one temperature | none |
    | `summary` | `cycle`, and those of `COUNTERS` that the file has, each row being that cycle's own amount | none |

    Where the file has them: `unix_s` (a wall clock without a zone is read as UTC), `cycle`, `temperature_c` (the
    sample's surface), `ambient_c`, `humidity_pct`, `pressure_kpa`, `cell1_v`…, `cell1_c`…, `cell_min_v`, `cell_max_v`,
    a calorimeter's own `rate_c_per_min`, and `voltage_v` in a trace.
    """

    path: Path
    format: str
    sha256: str
    content: Literal["cycler", "trace", "summary"]
    columns: dict[str, Floats]
    source_rows: Integers  # each row's line in a text file, row in a sheet, or record in a binary file, from 1
    steps: tuple[RecordedStep, ...] = ()
    warnings: tuple[str, ...] = ()
    holes: tuple[int, ...] = ()  # rows, as indexes, before which the file shows that rows are missing or unreadable
    coarse: bool = False  # the file prints too few digits for its Ah and Wh to be judged

    def total(self, counter: str) -> float:
        """One of `COUNTERS`, gained from the first row to the last."""
        values = self.columns.get(counter)
        if values is None:
            return 0.0
        return float(np.nansum(values) if self.content == "summary" else values[-1])
