"""Whole pytest commands: two workers against one, pytest's start, a large lot, and a long test's record."""

import contextlib
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import psutil

from pytest_battery.record.reader import Record

ROOT = Path(__file__).resolve().parent.parent
GB = ROOT / "suites" / "gb36276"


def run(*arguments: object, cwd: Path = ROOT, watch: bool = False) -> tuple[float, float]:
    """Wall seconds of a pytest command that has to succeed, and with `watch` its peak memory in MB."""
    command = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", *map(str, arguments)]
    began, peak = time.perf_counter(), 0
    with subprocess.Popen(command, cwd=cwd, stdout=subprocess.DEVNULL) as process:
        while watch and process.poll() is None:
            with contextlib.suppress(psutil.Error):
                peak = max(peak, psutil.Process(process.pid).memory_info().rss)
            time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"pytest {' '.join(command[3:])} exited with {process.returncode}")
    return time.perf_counter() - began, peak / 1e6


def workers(scratch: Path) -> dict[str, float]:
    """The better of two runs each, taken in turn; and what this machine's two cores give two unrelated serial runs."""
    turns = [[run("suites", "-n", n, f"--record-dir={scratch / f'{turn}{n}'}")[0] for n in (0, 2)] for turn in "ab"]
    serial, two = map(min, zip(*turns, strict=True))
    with Record.open(scratch / "a0") as first, Record.open(scratch / "a2") as second:
        if first.results != second.results or first.verdict != "pass":
            raise RuntimeError("two workers gave other results than one")
    with ThreadPoolExecutor(2) as pool:
        both = max(pool.map(lambda name: run("suites", f"--record-dir={scratch / name}")[0], "cd"))
    return {
        "all_suites_serial_s": serial,
        "all_suites_two_workers_s": two,
        "two_workers_times_faster": serial / two,
        "two_cores_times_faster": 2 * serial / both,
    }


def start(scratch: Path) -> dict[str, float]:
    (scratch / "test_other.py").write_text("def test_it():\n    assert 1 + 1 == 2\n", encoding="utf-8")
    ratios = [run(cwd=scratch)[0] / run("-p", "no:battery", cwd=scratch)[0] for _ in range(21)]
    return {"start_slower_pct": 100 * (statistics.median(ratios) - 1)}


def factory(scratch: Path) -> dict[str, float]:
    text = (GB / "demo_lot.toml").read_text(encoding="utf-8")
    lot, found = scratch / "lot.toml", {}
    lot.write_text('sample_list = "ids.csv"\n' + text[text.index("[products") :], encoding="utf-8")
    for count in (300, 3000):
        (scratch / "ids.csv").write_text("id\n" + "".join(f"F{n:04}\n" for n in range(count)), encoding="utf-8")
        record = f"--record-dir={scratch / str(count)}"
        found[count] = run(GB, f"--lot={lot}", "--inspection=factory", record, watch=True)
    (small_s, _), (large_s, large_mb) = found.values()
    return {"factory_3000_s": large_s, "factory_times_300": large_s / small_s, "factory_3000_peak_mb": large_mb}


def long_record(scratch: Path) -> dict[str, float]:
    folder = scratch / "cycling"
    run(GB, "--clause=5.5.2.1", "--sample=S019", f"--record-dir={folder}")
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    with Record.open(folder) as record:
        rows = sum(len(step.columns["time_s"]) for step in record.steps("gb36276", "S019"))
    peaks = []
    for count in (1000, 10_000):
        suite = shutil.copytree(ROOT / "examples" / "company_spec", scratch / f"spec{count}")
        clauses = suite / "test_incoming.py"
        longer = clauses.read_text(encoding="utf-8").replace("cycles(100, judged=[100])", f"cycles({count})")
        clauses.write_text(longer, encoding="utf-8")
        record_dir = f"--record-dir={scratch / str(count)}"
        peaks.append(run(suite, "--clause=4.3", "--defect=ageing=0.001", record_dir, cwd=scratch, watch=True)[1])
    return {"record_bytes_a_row": size / rows, "peak_mb_1000_cycles": peaks[0], "peak_mb_10000_cycles": peaks[1]}


PARTS: dict[str, Callable[[Path], dict[str, float]]] = {
    part.__name__: part for part in (workers, start, factory, long_record)
}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch_folder:
            for name, value in PARTS[part](Path(scratch_folder)).items():
                print(f"{name:28} {value:9.2f}", flush=True)
