"""The views of the 33-sample GB/T 36276 type test, against the run that made its record.

Run it as `python benchmarks/reporting.py`. Each figure is a whole command, start-up included, in CPU seconds.
"""

import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

import psutil

from pytest_battery.record.reader import Record
from pytest_battery.report.allure import write_allure

ROOT = Path(__file__).resolve().parent.parent
COMMAND = "import sys; from pytest_battery.cli import main; sys.exit(main())"


def seconds(*arguments: object) -> float:
    """Where the system does not count a child's CPU time, as on Windows, the time on the clock."""
    before, started = psutil.Process().cpu_times(), time.perf_counter()
    subprocess.run([sys.executable, *map(str, arguments)], cwd=ROOT, check=True, capture_output=True)
    after, wall_s = psutil.Process().cpu_times(), time.perf_counter() - started
    return after.children_user + after.children_system - before.children_user - before.children_system or wall_s


def measure() -> dict[str, float]:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name) / "record"
        figures = {"run_s": seconds("-m", "pytest", "suites/gb36276", f"--record-dir={folder}")}
        figures["report_s"] = seconds("-c", COMMAND, "report", folder)
        figures["report_to_run"] = figures["report_s"] / figures["run_s"]
        figures["html_mb"] = (folder / "report.html").stat().st_size / 1e6
        if find_spec("typst"):
            figures["all_formats_s"] = seconds("-c", COMMAND, "report", folder, "--pdf", "--xlsx", "--csv")
            figures["all_formats_to_run"] = figures["all_formats_s"] / figures["run_s"]
            figures["pdf_mb"] = (folder / "report.pdf").stat().st_size / 1e6
        figures["verify_s"] = seconds("-c", COMMAND, "verify", folder)
        with Record.open(folder) as record:
            started = time.process_time()
            write_allure(record, folder / "allure-results")
            figures["allure_results_s"] = time.process_time() - started
    return figures


if __name__ == "__main__":
    for name, value in measure().items():
        print(f"{name:22} {value:9.2f}")
