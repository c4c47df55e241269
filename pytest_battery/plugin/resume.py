"""Decides whether a record may be continued: the same lot, on the same kind of rig, by the same procedure."""

from __future__ import annotations

from contextlib import suppress
from itertools import groupby, zip_longest
from typing import Any

from pytest_battery.bench.context import Context
from pytest_battery.bench.ledger import Unrecorded
from pytest_battery.bench.runner import Runner
from pytest_battery.files.toml import key_path
from pytest_battery.model.allocation import Job, Plan
from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot
from pytest_battery.plugin.loading import suite_files
from pytest_battery.plugin.setup import Setup
from pytest_battery.record.journal import Journal
from pytest_battery.record.reader import Record, StoredSuite

_CURE = "restore it, or start a new record"


def check_resumable(setup: Setup, record: Record) -> None:
    first = record.runs[0].body
    same: dict[str, Any] = {
        "the rig's source": (first["source"], setup.rig.source),
        "--defect": (first["defects"], setup.defects),
    }
    if setup.rig.source == "simulated":
        same["the rig's simulation table"] = first["rig"].get("simulation", {}), setup.rig.simulation
    for name, plan in setup.plans.items():
        if name not in record.suites:
            raise InputError(f"--resume: this record is of {', '.join(record.suites)}, not of {name}; start a new one")
        same["--inspection"] = record.suites[name].inspection, plan.inspection
        for what, (was, now) in same.items():
            if was != now:
                raise InputError(f"--resume: {what} was {was or 'not given'} and is {now or 'not given'}; {_CURE}")
        if change := _lot_change(record.suites[name], plan.lot):
            raise InputError(f"--resume: the lot has changed: {setup.lot_files[name]}: {change}; {_CURE}")
        _replay(plan, record)
        if not setup.options.accept_changed_suite:
            _check_files(plan, record.suites[name])


def cut_short_first(jobs: list[Job], record: Record) -> list[Job]:
    """Put the test that a sample was in before its others, any of which would spoil it. Destructive ones stay last."""
    begun = (Job(*entry.body["job"]) for entry in record.entries("begin"))
    latest = {(job.standard, job.sample): job for job in begun}.values()
    cut = {job for job in latest if not (record.attempts[job][-1].result.final or record.clause(job).destructive)}
    by_sample = groupby(jobs, key=lambda job: (job.standard, job.sample))
    return [job for _, own in by_sample for job in sorted(own, key=lambda job: job not in cut)]


def left_on_channels(journal: Journal) -> dict[str, tuple[str, str | None]]:
    """The standard and the sample that each channel still holds."""
    held: dict[str, tuple[str, str | None]] = {}
    went_to: dict[tuple[str, str | None], str] = {}
    for entry in journal.entries("mount"):
        channel, owner = entry.body["channel"], (entry.standard, entry.sample)
        held[channel], went_to[owner] = owner, channel
    return {channel: owner for channel, owner in held.items() if went_to[owner] == channel}


def _lot_change(stored: StoredSuite, lot: Lot) -> str | None:
    """What comes only with time may be added: retests, recordings, a limit's confirmation and the report's details."""
    was, now = stored.lot.model_dump(), lot.model_dump()
    for each, source in ((was, stored.lot), (now, lot)):
        del each["report"]
        corrected = {key: given.value for key, given in source.limits.items() if given.value is not None}
        each["limits"] = {key: corrected.get(key, limit.value) for key, limit in stored.standard.limits.items()}
    count = len(was["samples"])
    now["samples"][count:] = [sample for sample in now["samples"][count:] if not sample["retest"]]
    for before, after in zip(was["samples"], now["samples"], strict=False):
        del after["recordings"][len(before["recordings"]) :]
    return _difference(was, now, [])


def _difference(was: Any, now: Any, place: list[str | int]) -> str | None:
    if was == now:
        return None
    if isinstance(was, dict) and isinstance(now, dict):
        parts: list[Any] = [(key, was.get(key), now.get(key)) for key in was | now]
    elif isinstance(was, list) and isinstance(now, list):
        parts = [(index, *both) for index, both in enumerate(zip_longest(was, now))]
    else:
        before, after = ("not given" if value is None else f"{value!r:.80}" for value in (was, now))
        return f"{key_path(place)} was {before} and is {after}"
    return next(filter(None, (_difference(before, after, [*place, key]) for key, before, after in parts)), None)


def _replay(plan: Plan, record: Record) -> None:
    """Run each test that has begun against the journal alone; a step or limit that differs raises an InputError."""
    runner, planned = Runner(Context(plan, record.journal, None)), set(plan.jobs)
    for job, attempts in record.attempts.items():
        if job.standard == plan.suite.name and attempts[-1].began_at is not None:
            if job not in planned:
                raise InputError(f"--resume: the procedure has changed: {job.label} no longer has {job.test}; {_CURE}")
            with suppress(Unrecorded):
                runner.replay(job)


def _check_files(plan: Plan, stored: StoredSuite) -> None:
    files = suite_files(plan.suite.folder)
    for name in stored.files | files:
        lines = zip_longest(stored.files.get(name, "").splitlines(), files.get(name, "").splitlines(), fillvalue="")
        for number, (was, now) in enumerate(lines, 1):
            if was != now:
                raise InputError(
                    f"--resume: the procedure has changed: {plan.suite.folder / name}:{number} was {was.strip()!r} and "
                    f"is {now.strip()!r}; restore it, or add --accept-changed-suite to go on and have both recorded"
                )
