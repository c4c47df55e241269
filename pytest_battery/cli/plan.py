"""`pytest-battery plan SUITE`: rehearses a lot on the simulator, and says what a run of it would take."""

import argparse
from dataclasses import replace
from pathlib import Path

from pytest_battery.files.rig import load_rig
from pytest_battery.live.layout import Layout
from pytest_battery.model.errors import InputError
from pytest_battery.model.rig import Rig
from pytest_battery.model.text import Text, say
from pytest_battery.planning.forecast import on_instruments, without_instruments
from pytest_battery.planning.terminal import text_plan
from pytest_battery.planning.view import compose, html_plan
from pytest_battery.plugin import registry
from pytest_battery.plugin.rehearsal import rehearse
from pytest_battery.plugin.setup import Options, channels_of, prepare


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suite", type=Path, metavar="SUITE", help="a suite's folder")
    parser.add_argument("--lot", metavar="FILE", help="the products and samples; by default the demonstration lot")
    parser.add_argument("--rig", default="sim", metavar="RIG", help="a name in rigs/, or a file; only the file is read")
    parser.add_argument("--inspection", metavar="KIND", help="as for a run")
    for name in ("sample", "clause", "channel"):
        parser.add_argument(f"--{name}", action="append", default=[], metavar="LIST", help="as for a run")
    parser.add_argument("--channels", type=int, metavar="N", help="use this many at once, as -n N would")
    parser.add_argument("--lang", choices=("en", "zh"), default="en", help="the page holds both, and opens in this")
    parser.add_argument("--out", type=Path, metavar="FILE", help="also write a page with a Gantt chart, as plan.html")


def run(options: argparse.Namespace) -> int:
    chosen = Options(options.rig, options.lot, options.sample, options.clause, options.inspection, options.channel)
    rig, _ = load_rig(options.rig, [options.suite])
    layout, channels = _layout(options.rig, rig), channels_of(rig, chosen)
    if options.channels is not None and (options.channels < 1 or (layout and options.channels > len(channels))):
        most = f"from 1 to {len(channels)}, which is all that {options.rig} offers" if layout else "of at least 1"
        raise InputError(f"--channels={options.channels}: give a number {most}")
    if options.out and options.out.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"--out={options.out}: the page is HTML; give a name such as plan.html")
    # As for the simulator, so that a real rig can be tried with a demonstration lot, or before any file is recorded.
    setup = prepare([options.suite], replace(chosen, rig="sim", channel=()))
    plan, needs = next(iter(setup.plans.values())), rehearse(setup, setup.select())
    name = Path(options.rig).stem
    if layout:
        forecast = on_instruments(plan, name, needs, layout, channels[: options.channels])
    else:
        forecast = without_instruments(plan, name, needs, rig, options.channels)
    document = compose(forecast)
    print(text_plan(document, options.lang))
    if not options.out:
        print(say(Text("For a Gantt chart, add --out=plan.html", "如需甘特图，请加上 --out=plan.html"), options.lang))
        return 0
    try:
        options.out.parent.mkdir(parents=True, exist_ok=True)
        options.out.write_text(html_plan(forecast, document, options.lang), encoding="utf-8")
    except OSError as error:
        raise InputError(f"--out={options.out}: cannot be written ({error.strerror}); name another file") from None
    print(options.out)
    return 0


def _layout(name: str, rig: Rig) -> Layout | None:
    try:
        return Layout(rig, registry.drivers()) if rig.on_instruments else None
    except InputError as error:
        raise InputError(f"--rig={name}: {error}") from None
