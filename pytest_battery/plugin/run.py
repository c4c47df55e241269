"""A run as its controlling process sees it: takes the record and the rig, and leaves a verdict however it ends."""

from __future__ import annotations

import itertools
import platform
import re
import shutil
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from dataclasses import asdict
from importlib.metadata import version
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pluggy
from filelock import FileLock, Timeout

from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.plugin import registry
from pytest_battery.plugin.loading import suite_files
from pytest_battery.plugin.resume import check_resumable, cut_short_first
from pytest_battery.plugin.setup import Setup
from pytest_battery.record import journal as journal_file
from pytest_battery.record import verdict_file
from pytest_battery.record.journal import Journal, Place
from pytest_battery.record.reader import LOCK, Record, StoredSuite
from pytest_battery.record.workspace import Workspace

if TYPE_CHECKING:
    from pytest_battery.live import Host

RECORDS = Path("records")
WORKERS = "worker-locks"  # a folder of them, one held by each local worker for as long as it lives
ORPHANS_END_WITHIN_S = 30.0


class Run:
    """`open`, then `begin` once the selection is known, and always `end`."""

    def __init__(self, setup: Setup, manager: pluggy.PluginManager | None = None) -> None:
        self.setup, self._manager = setup, manager
        self.folder = Path()
        self.host: Host | None = None
        self.begun = False
        self.processes = 1  # that the user has allowed, with -n
        self.notes: list[str] = []  # about the rig, for the terminal
        self.warnings: list[str] = []  # outputs that could not be confirmed off, and views that could not be written
        self._held = ExitStack()
        self._made: list[Path] = []

    def open(self, channels: Sequence[str] | None = None) -> list[Job]:
        """Take the record's folder and these channels of the rig, and return the tests that the options select."""
        setup, options = self.setup, self.setup.options
        selected = None if options.resume else setup.select()
        if setup.on_instruments:
            from pytest_battery.live import check_rig_file

            try:
                check_rig_file(setup.rig, registry.drivers(self._manager))
            except InputError as error:
                raise InputError(f"--rig={options.rig}: {error}") from None
        try:
            try:
                self._take_record()
            except OSError as error:
                raise InputError(f"--record-dir: cannot be used ({error}); name a folder that can be written") from None
            if selected is None:
                record = Record(self.journal)
                if record.runs:
                    check_resumable(setup, record)
                finished = [result.job for result in record.results if result.final]
                selected = cut_short_first(setup.select(finished), record)
            self._take_rig(selected, channels)
        except BaseException:
            self.end()
            raise
        return selected

    def _take_record(self) -> None:
        options = self.setup.options
        if options.resume and not options.record_dir:
            latest = max(RECORDS.glob(f"*/{journal_file.FILE}"), default=None)
            hint = f", such as --record-dir={latest.parent}" if latest else ""
            raise InputError(f"--resume: say which record to go on with{hint}")
        self.folder = folder = Path(options.record_dir).resolve() if options.record_dir else self._new_folder()
        if options.resume:
            self.journal = self._held.enter_context(Journal.open(folder))
        elif any(
            (folder / name).exists() for name in (journal_file.FILE, f"{journal_file.FILE}-wal", verdict_file.FILE)
        ):
            raise InputError(
                f"{folder}: holds a record, which is never overwritten; add --resume, or name a new folder"
            )
        else:
            made = [] if folder.exists() else [folder]
            self.journal = self._held.enter_context(Journal.create(folder))
            self._made += [*made, folder / journal_file.FILE, folder / LOCK, folder / WORKERS]
        try:
            self._held.enter_context(FileLock(folder / LOCK, timeout=1))
            for path in (folder / WORKERS).glob("*.lock"):  # a killed run's workers outlive it by some seconds
                with FileLock(path, timeout=ORPHANS_END_WITHIN_S):
                    pass
        except Timeout:
            raise InputError(f"{folder}: another run is using this record; wait for it, or stop it") from None
        (folder / WORKERS).mkdir(exist_ok=True)
        Workspace(self.journal).clear()

    def _new_folder(self) -> Path:
        plans = self.setup.plans
        what = f"{next(iter(plans)) if len(plans) == 1 else 'suites'}-{Path(self.setup.options.rig).stem}"
        name = time.strftime("%Y%m%d-%H%M%S-") + re.sub(r"[^\w-]", "_", what)
        for count in itertools.count(1):
            folder = (RECORDS / (name if count == 1 else f"{name}-{count}")).resolve()
            try:
                folder.mkdir(parents=True)
                break
            except OSError as error:
                if not folder.is_dir():
                    raise InputError(f"{folder}: cannot be made ({error.strerror}); give --record-dir=DIR") from None
        self._made.append(folder)
        return folder

    def _take_rig(self, selected: list[Job], channels: Sequence[str] | None) -> None:
        setup = self.setup
        name, plan = next(iter(setup.plans.items()))
        if setup.on_instruments:
            from pytest_battery.live import Host

            drivers = registry.drivers(self._manager)
            self.host = Host(setup.rig, drivers, plan.lot, setup.defects, self.folder, channels)
        elif setup.rig.source == "recorded":
            from pytest_battery.recorded.rig import check_recordings

            samples = [plan.lot.by_id[each] for each in dict.fromkeys(job.sample for job in selected) if each]
            check_recordings(samples, setup.lot_files[name])

    def begin(self, jobs: Sequence[Job]) -> None:
        """Check the rig against these tests, and journal what is about to be run, on what."""
        setup = self.setup
        body: dict[str, Any] = {
            "source": setup.rig.source,
            "rig": setup.rig.model_dump(mode="json", exclude_unset=True),
            "defects": setup.defects,
            "options": asdict(setup.options),
            "software": {name: version(name) for name in ("pytest-battery", "pytest", "numpy")}
            | {"python": platform.python_version(), "system": platform.system()},
            "jobs": jobs,
        }
        if self.host:
            body |= self._check_rig(self.host, jobs)
        for name, plan in setup.plans.items():
            self.journal.add("suite", Place(name), StoredSuite.body(plan, suite_files(plan.suite.folder)))
        self.journal.add("run", Place(), body)
        self.journal.commit()
        self.begun = True
        try:
            verdict_file.write_verdict(Record(self.journal), self.folder)  # a killed run leaves this one, never a pass
        except OSError as error:
            raise InputError(f"{self.folder}: {error}; close what has the verdict open, then --resume") from None

    def _check_rig(self, host: Host, jobs: Sequence[Job]) -> dict[str, Any]:
        from pytest_battery.plugin.rehearsal import rehearse

        needs = rehearse(self.setup, jobs)
        findings = host.check(needs)
        if findings.problems:
            raise InputError(f"--rig={self.setup.options.rig} cannot run this: " + "\n  ".join(findings.problems))
        self.notes = findings.notes
        expected = [[each.job, len(each.sequence), each.seconds] for each in needs]
        return {"instruments": findings.instruments, "rig_notes": findings.notes, "expected": expected}

    def request_stop(self, by: str) -> None:
        with suppress(RecordError):
            Workspace(self.journal).request_stop(by)

    def end(self, allure_copy: Path | None = None) -> Record | None:
        """Make the rig safe, then write the views. Returns the record, already read, if a run began."""
        record = None
        with self._held:
            host, self.host = self.host, None
            self.warnings += host.close() if host else []
            if self.begun:
                record = self._conclude(allure_copy)
        if not self.begun:  # refused before anything ran, so leave no empty record in the way of the next try
            for path in reversed(self._made):
                with suppress(OSError):
                    shutil.rmtree(path) if path.name == WORKERS else path.rmdir() if path.is_dir() else path.unlink()
        return record

    def _conclude(self, allure_copy: Path | None) -> Record:
        from pytest_battery.report.allure import write_allure

        try:
            self.journal.add("end", Place(), {"warnings": self.warnings})
            self.journal.commit()
            Workspace(self.journal).clear()
        except RecordError as error:
            self.warnings.append(str(error))
        record = Record(self.journal, self.folder)
        _ = record.verdict, record.source
        try:
            verdict_file.write_verdict(record, self.folder)
            for folder in filter(None, (self.folder / "allure-results", allure_copy)):
                write_allure(record, folder, processes=self.processes)
        except (Exception, KeyboardInterrupt) as error:  # the journal is whole, and its verdict must still be told
            self.warnings.append(f"{self.folder}: a view could not be written ({error!r}); run pytest-battery report")
        shutil.rmtree(self.folder / WORKERS, ignore_errors=True)
        return record
