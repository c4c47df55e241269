"""Turns options and files into plans, refusing whatever is wrong with them before anything runs."""

from __future__ import annotations

import math
import os
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from pytest_battery.files.answers import Answers
from pytest_battery.files.lot import load_lot
from pytest_battery.files.rig import load_rig
from pytest_battery.files.toml import unknown
from pytest_battery.model.allocation import Job, Plan, allocate
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot
from pytest_battery.model.rig import Rig
from pytest_battery.model.standard import within
from pytest_battery.model.suite import Suite
from pytest_battery.plugin.loading import DEMONSTRATION_LOT, load_suite


@dataclass
class Options:
    """The values of `options.OPTIONS`, as they were typed."""

    rig: str = "sim"
    lot: str | None = None
    sample: Sequence[str] = ()
    clause: Sequence[str] = ()
    inspection: str | None = None
    channel: Sequence[str] = ()
    record_dir: str | None = None
    resume: bool = False
    accept_changed_suite: bool = False
    defect: Sequence[str] = ()
    arm_abuse: bool = False
    answers: str | None = None
    ask_operator: bool = False
    prompt_timeout: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, str):
                option = "--" + name.replace("_", "-")
                if not value.strip():  # as from an empty shell variable; it must not come to mean the default
                    raise InputError(f"{option}: needs a value; give one or leave it out")
                if any("\ud800" <= char <= "\udfff" for char in value):
                    raise InputError(f"{option}: {value!a} is not text in this locale; rename it, or set PYTHONUTF8=1")
                setattr(self, name, os.path.expanduser(value))  # noqa: PTH111 - a shell leaves a ~ after = as it is
        if self.prompt_timeout is not None and not 0 <= self.prompt_timeout < math.inf:
            raise InputError("--prompt-timeout: give a number of seconds, or leave it out to wait for ever")


@dataclass
class Setup:
    options: Options
    rig: Rig
    plans: dict[str, Plan]  # by the suite's name
    lot_files: dict[str, Path]
    defects: dict[str, float] = field(default_factory=dict)

    @property
    def on_instruments(self) -> bool:
        return self.rig.on_instruments

    @property
    def channels(self) -> list[str]:
        """Those of the rig that this run may use."""
        return channels_of(self.rig, self.options)

    def answers(self) -> Answers | None:
        if self.options.answers is None:
            return None
        plans = self.plans.values()
        parts = (part for plan in plans for part in (*plan.suite.clauses.values(), *plan.suite.procedures.values()))
        samples = {sample.id: None for plan in plans for sample in plan.lot.samples}
        return Answers(Path(self.options.answers).resolve(), samples, {part.clause: None for part in parts})

    def select(self, finished: Collection[Job] = ()) -> list[Job]:
        """The tests that `--sample` and `--clause` leave. A lot test goes where its samples' tests do not run."""
        samples, numbers = set(_items(self.options.sample)), _items(self.options.clause)
        chosen: list[Job] = []
        for plan in self.plans.values():
            tests = {
                test
                for test, clause in plan.suite.clauses.items()
                if not numbers or any(within(clause.clause, number) for number in numbers)
            }
            own = [
                job for job in plan.jobs if job.test in tests and job.sample and (not samples or job.sample in samples)
            ]
            known = {*own, *finished}
            chosen += own + [job for job, inputs in plan.inputs.items() if job.test in tests and known >= set(inputs)]
        if not chosen:
            raise InputError(self._why_nothing(numbers))
        for name, test, product in dict.fromkeys(job[:3] for job in chosen):
            plan = self.plans[name]
            clause = plan.suite.clauses[test]
            if lacking := plan.suite.lacking(clause, plan.lot.products[product]):
                raise InputError(
                    f"{self.lot_files[name]}: products.{product}: clause {clause.clause} needs {', '.join(lacking)}; "
                    "add what the maker declares, or leave the clause out with --clause"
                )
        return chosen

    def _why_nothing(self, numbers: list[str]) -> str:
        ids = {
            job.sample: None
            for plan in self.plans.values()
            for job in plan.jobs
            if job.sample and any(within(plan.clause(job).clause, number) for number in numbers)
        }
        if ids:
            listed = ", ".join(list(ids)[:12])
            return (
                f"--clause={','.join(numbers)} is run on {listed}; choose among those, or give the lot an [allocation]"
            )
        return (
            "this inspection has no such test for these samples; check --sample, --clause and --inspection, "
            "or give the samples their tests in the lot's [allocation]"
        )


def prepare(folders: Sequence[Path], options: Options) -> Setup:
    suites = [load_suite(folder) for folder in folders]
    if len({suite.name for suite in suites}) < len(suites):
        raise InputError("two suites have the same folder name; run them one at a time")
    rig, _ = load_rig(options.rig, folders)
    if len(suites) > 1 and (options.lot or rig.source != "simulated"):
        raise InputError(
            f"a lot and a rig's samples serve one standard at a time; name one suite, such as suites/{suites[0].name}"
        )
    files = {suite.name: Path(options.lot) if options.lot else suite.folder / DEMONSTRATION_LOT for suite in suites}
    setup = Setup(options, rig, {}, files, _defects(options.defect))
    for suite in suites:
        if not options.lot and not files[suite.name].is_file():
            raise InputError(f"{suite.folder}: has no demonstration lot; give your own with --lot=FILE")
        lot = load_lot(files[suite.name], suite)
        _check_source(setup, lot, files[suite.name])
        setup.plans[suite.name] = _plan(suite, lot, options, files[suite.name])
    _check_names(setup)
    return setup


def channels_of(rig: Rig, options: Options) -> list[str]:
    names = [channel.name for channel in rig.channels]
    for name in _items(options.channel):
        if name not in names:
            raise InputError(f"--channel: {unknown('channel', name, names)}")
    return _items(options.channel) or names


def _plan(suite: Suite, lot: Lot, options: Options, path: Path) -> Plan:
    inspections = suite.standard.inspections
    inspection = options.inspection or next(iter(inspections))
    if inspection not in inspections:
        raise InputError(f"--inspection: in {suite.name}, {unknown('inspection', inspection, inspections)}")
    retest = next((sample for sample in lot.samples if sample.retest), None)
    if retest and not inspections[inspection].retest:
        raise InputError(f"{path}: sample {retest.id}: retest: this inspection allows none; remove the sample")
    try:
        return allocate(suite, lot, inspection)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _check_source(setup: Setup, lot: Lot, path: Path) -> None:
    source, options = setup.rig.source, setup.options
    if source in ("simulated", "emulated"):
        from pytest_battery.sim import check_settings

        try:
            check_settings(setup.rig, lot, setup.defects)
        except InputError as error:
            place = {"-": "", "t": f"--rig={options.rig}: "}.get(str(error)[0], f"{path}: ")
            raise InputError(f"{place}{error}") from None
        return
    if not options.lot or (lot.demonstration and source == "live"):
        raise InputError(
            f"--rig={options.rig} is {source}, and a demonstration lot describes no real battery; "
            "describe your own product and samples, and give the file with --lot=FILE"
        )
    if setup.defects:
        raise InputError(f"--defect: only simulated samples have defects, and this rig is {source}; leave it out")
    if lot.decision.rule == "guard_band" and source == "recorded" and not setup.rig.accuracy:
        raise InputError(f"{path}: decision.rule: a guard band needs the cycler's accuracy; state it in the rig file")


def _check_names(setup: Setup) -> None:
    plans = setup.plans.values()
    ids = {sample.id: None for plan in plans for sample in plan.lot.samples}
    for sample in _items(setup.options.sample):
        if sample not in ids:
            raise InputError(f"--sample: {unknown('sample', sample, ids)}")
    clauses = {clause.clause: None for plan in plans for clause in plan.suite.clauses.values()}
    for number in _items(setup.options.clause):
        if not any(within(clause, number) for clause in clauses):
            raise InputError(f"--clause: unknown clause {number!r}; use one of: {', '.join(clauses)}")
    channels_of(setup.rig, setup.options)


def _items(given: Sequence[str]) -> list[str]:
    parts = [part.strip() for text in given for part in text.replace("，", ",").split(",")]
    if given and not any(parts):  # as from an empty shell variable; it must not come to mean "all"
        raise InputError("--sample, --clause, --channel and --defect each need a value; give one or leave it out")
    return list(dict.fromkeys(filter(None, parts)))


def _defects(given: Sequence[str]) -> dict[str, float]:
    found: dict[str, float] = {}
    for item in _items(given):
        name, _, text = item.partition("=")
        try:
            found[name] = float(text)
        except ValueError:
            found[name] = math.nan
        if not 0 < found[name] < math.inf:
            raise InputError(f"--defect={item}: give a name and a positive factor, such as --defect=capacity=0.8")
    return found
