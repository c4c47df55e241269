"""`pytest-battery check-rig RIG [SUITE]`: what a run checks before it starts, and nothing more."""

import argparse
import contextlib
from collections.abc import Iterator
from pathlib import Path

from pytest_battery.files.rig import load_rig
from pytest_battery.live import Findings, Host, check_rig_file
from pytest_battery.model.errors import InputError
from pytest_battery.model.needs import JobNeeds
from pytest_battery.plugin import registry
from pytest_battery.plugin.rehearsal import rehearse
from pytest_battery.plugin.setup import Options, channels_of, prepare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("rig", metavar="RIG", help="a name in rigs/, or a file")
    parser.add_argument("suite", nargs="?", type=Path, metavar="SUITE", help="check it against this suite's tests")
    parser.add_argument("--lot", metavar="FILE", help="the products and samples")
    parser.add_argument("--inspection", metavar="KIND", help="as for a run")
    for name in ("sample", "clause", "channel"):
        parser.add_argument(f"--{name}", action="append", default=[], metavar="LIST", help="as for a run")


def run(options: argparse.Namespace) -> int:
    chosen = Options(options.rig, options.lot, options.sample, options.clause, options.inspection, options.channel)
    rig, _ = load_rig(options.rig, [options.suite] if options.suite else [])
    if not rig.on_instruments:
        raise InputError(f"{options.rig}: is {rig.source}, and has no instruments to check; try lab2")
    drivers = registry.drivers()
    try:
        check_rig_file(rig, drivers)
    except InputError as error:
        raise InputError(f"{options.rig}: {error}") from None
    lot, needs = None, []
    if options.suite:
        setup = prepare([options.suite], chosen)
        lot, needs = next(iter(setup.plans.values())).lot, rehearse(setup, setup.select())
    elif options.lot or options.inspection or options.sample or options.clause:
        raise InputError("a lot and its tests belong to a suite; name that too, as in: check-rig lab2 suites/gb36276")
    with contextlib.closing(Host(rig, drivers, lot, {}, None, channels_of(rig, chosen))) as host:
        findings = host.check(needs)
    print("\n".join(_lines(findings, needs)))
    if rig.source == "emulated":
        print("These instruments are emulated: this is no evidence about a real rig.")
    return 1 if findings.problems else 0


def _lines(findings: Findings, needs: list[JobNeeds]) -> Iterator[str]:
    rows = [("instrument", "equipment", "address", "identity", "calibration due")]
    for each in findings.instruments:
        identity = " ".join(filter(None, (each["maker"], each["model"], each["serial"])))
        calibration = each["calibration"]
        due = f"{calibration['due']} ({calibration['certificate']})" if calibration else "-"
        rows.append((each["name"], each["equipment"], each["address"] or "manual", identity or "-", due))
    widths = [max(len(row[column]) for row in rows) for column in range(len(rows[0]))]
    yield from ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)
    yield ""
    yield from (f"note: {note}" for note in findings.notes)
    left_out = {(need.clause, findings.unrunnable[need.job]): None for need in needs if need.job in findings.unrunnable}
    yield from (f"would not run: clause {clause}: {why}" for clause, why in left_out)
    yield from (f"PROBLEM: {problem}" for problem in findings.problems)
    if findings.problems:
        yield "A run would be refused. Nothing was energised."
    elif needs:
        yield f"The rig can run {len(needs) - len(findings.unrunnable)} of {len(needs)} tests. Nothing was energised."
    else:
        yield "Every instrument answered. Name a suite to check range, accuracy and sampling. Nothing was energised."
