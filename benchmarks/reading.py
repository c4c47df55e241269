"""Reading and splitting a million-row CSV, against a bare `polars.read_csv`, and the same at ten times the size.

Run it as `python benchmarks/reading.py`. It needs about 1 GB of temporary disk and 4 GB of memory.
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np
import polars as pl
import psutil

from pytest_battery.recorded.readers import read_file

ROWS = 1_000_000
STEP_ROWS = 2000


def write_export(path: Path, rows: int) -> None:
    """A Neware record export at 1 s: charge, rest, discharge, rest, with clock times, dates and restarting counters."""

    def clock(seconds: pl.Expr) -> pl.Expr:
        parts = (seconds // 3600, seconds // 60 % 60, seconds % 60)
        return pl.concat_str([part.cast(pl.String).str.zfill(2) for part in parts], separator=":")

    with path.open("wb") as file:
        for start in range(0, rows, ROWS):
            row = np.arange(start, min(start + ROWS, rows))
            step, second = np.divmod(row, STEP_ROWS)
            current = np.array([5.0, 0, -5, 0])[step % 4]
            voltage = 3.6 + current * (second / STEP_ROWS - 0.5) / 5
            ah = np.abs(current) * second / 3600
            pl.select(
                pl.Series("DataPoint", row + 1),
                pl.Series("Cycle Index", step // 4 + 1),
                pl.Series("Step Index", step % 4 + 1),
                pl.Series("Step Type", ["CC Chg", "Rest", "CC DChg", "Rest"]).gather(step % 4),
                clock(pl.lit(pl.Series(second))).alias("Time"),
                clock(pl.lit(pl.Series(row))).alias("Total Time"),
                pl.Series("Current(A)", current),
                pl.Series("Voltage(V)", voltage),
                pl.Series("Capacity(Ah)", ah),
                pl.Series("Energy(Wh)", ah * (voltage + 3.6 - current / 10) / 2),
                pl.from_epoch(pl.Series("Date", row + 1_750_000_000)),
                pl.Series("Power(W)", current * voltage),
                pl.Series("T1(°C)", 25 + second / STEP_ROWS),
            ).write_csv(file, include_header=not start, float_precision=5, datetime_format="%Y-%m-%d %H:%M:%S")
        os.fsync(file.fileno())  # or the system would still be writing while we time the reading


def timed(action: Callable[[], object]) -> tuple[float, float]:
    """Seconds on the wall, and of processor time over all threads."""
    wall, cpu = time.perf_counter(), time.process_time()
    action()
    return time.perf_counter() - wall, time.process_time() - cpu


def against_polars(path: Path) -> dict[str, float]:
    """The best of seven runs each, taken in turn."""
    runs = np.array([(timed(lambda: pl.read_csv(path)), timed(lambda: read_file(path))) for _ in range(7)])
    bare, ours = runs.min(axis=0)
    return {"polars_s": bare[0], "read_s": ours[0], "ratio": ours[0] / bare[0], "cpu_ratio": ours[1] / bare[1]}


def in_a_fresh_process(path: Path, rows: int) -> dict[str, float]:
    """The best of three runs: a virtual machine pays extra for memory that it touches for the first time."""
    command = [sys.executable, __file__, str(path)]
    runs = [json.loads(subprocess.run(command, check=True, capture_output=True).stdout) for _ in range(3)]
    if runs[0]["steps"] != rows // STEP_ROWS:
        raise RuntimeError(f"found {runs[0]['steps']} steps in {rows} rows")
    return {name: min(run[name] for run in runs) for name in runs[0]}


def one_read(path: Path) -> dict[str, float]:
    """`user` leaves out the kernel's time, which is mostly that of handing out memory."""
    counts: list[int] = []
    before = os.times().user
    wall_s, _ = timed(lambda: counts.append(len(read_file(path).steps)))
    figures = {"time": wall_s, "user": os.times().user - before, "memory": peak_bytes(), "steps": counts[0]}
    return figures | {"polars": timed(lambda: pl.read_csv(path))[0]}


def peak_bytes() -> float:
    if sys.platform == "win32":
        return float(psutil.Process().memory_info().peak_wset)
    status = Path("/proc/self/status")
    if status.exists() and "VmHWM:" in (text := status.read_text(encoding="ascii")):
        return 1024 * float(text.split("VmHWM:")[1].split()[0])  # ru_maxrss would include the parent's peak
    import resource

    return float(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "export.csv")
        write_export(path, ROWS)
        figures = against_polars(path)
        small = in_a_fresh_process(path, ROWS)
        write_export(path, 10 * ROWS)
        large = in_a_fresh_process(path, 10 * ROWS)
    figures |= {f"tenfold_{name}_ratio": large[name] / small[name] for name in ("time", "user", "memory", "polars")}
    figures |= {"peak_mb": small["memory"] / 1e6, "tenfold_peak_mb": large["memory"] / 1e6}
    return {name: float(value) for name, value in figures.items()}


if __name__ == "__main__":
    if len(sys.argv) > 1:
        print(json.dumps(one_read(Path(sys.argv[1]))))
    else:
        for name, value in measure().items():
            print(f"{name:22} {value:9.2f}")
