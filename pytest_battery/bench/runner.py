"""Takes tests from their beginning to their result. The plugin drives it under pytest; tools drive it directly."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import replace
from typing import Any

from pytest_battery.bench import judging
from pytest_battery.bench.bench import UNARMED, Bench
from pytest_battery.bench.context import Context
from pytest_battery.bench.fixtures import HANDLES
from pytest_battery.bench.ledger import Changed, Ledger, Unrecorded
from pytest_battery.bench.samples import Samples
from pytest_battery.model.allocation import Job
from pytest_battery.model.criteria import fact
from pytest_battery.model.errors import Departure, InputError, NotRun, RecordError, RigFault, SuiteError
from pytest_battery.model.results import Findings, Judged, Outcome, Result, outcome_of
from pytest_battery.model.standard import within
from pytest_battery.model.station import Scope
from pytest_battery.model.suite import Procedure
from pytest_battery.model.text import Text
from pytest_battery.record import series


class Runner:
    """Runs one process's tests, one sample after another."""

    def __init__(self, context: Context) -> None:
        self.context = context
        self._bench: Bench | None = None
        self._shared: dict[str, tuple[Any, Findings]] = {}  # the finished procedures of the sample on the bench
        self.stalled: Text | None = None

    def begin(self, job: Job) -> Test:
        if self._bench is None or (self._bench.sample, self._bench.product_name) != (job.sample, job.product):
            self.close()
            self._bench = Bench(self.context, job.product, job.sample)
        return Test(self, self._bench, job, self._shared)

    def run(self, job: Job) -> Result:
        """Run a test without pytest. It can use the battery fixtures and the suite's procedures, and no others."""
        test = self.begin(job)
        try:
            test.admit()
            test.call({name: test.fixture(name) for name in test.clause.arguments})
        except (Exception, KeyboardInterrupt) as error:
            result = test.finish(error)
            if isinstance(error, KeyboardInterrupt | RecordError | Changed):
                raise
            return result
        return test.finish(None)

    def replay(self, job: Job) -> Result:
        """Run a test from the journal, in a context with no source. Raises Unrecorded if it is not all there."""
        test = self.begin(job)
        try:
            test.call({name: test.fixture(name) for name in test.clause.arguments})
        except (Unrecorded, Changed):
            test.leave()
            raise
        except Exception as error:
            return test.finish(error)
        return test.finish(None)

    def stall(self, clause: str) -> None:
        """Keep the sample as it is: another test would spoil the one that can still be resumed."""
        self.stalled = Text(
            f"the sample is kept for {clause}, which was cut short; --resume goes on",
            f"样品留待继续被中断的 {clause}；请用 --resume",
        )

    def close(self) -> None:
        bench, self._bench, self._shared, self.stalled = self._bench, None, {}, None
        if bench:
            bench.close()


class Test:
    """One go at a job: `admit`, then `fixture` for each argument, `call`, and always `finish`."""

    __test__ = False

    def __init__(self, runner: Runner, bench: Bench, job: Job, shared: dict[str, tuple[Any, Findings]]) -> None:
        self._runner, self.bench, self.job, self._shared = runner, bench, job, shared
        self._context, self._suite = bench.context, bench.context.plan.suite
        self.clause = clause = bench.context.plan.clause(job)
        self._scopes = [part.name for part in self._suite.parts(clause)[:-1]] + [job.scope]
        self._inherited = Findings()  # from shared procedures, and for a lot test from its samples
        self._used: set[str] = set()
        self._earlier = final_result(self._context, job)
        self._ledger = bench.open(Scope(job.scope, clause.clause, clause.method, job.test, tuple(self._scopes[:-1])))
        self._admitted = False
        bench.test, bench.may_destroy, bench.desk.ledger = job.test, clause.destructive, self._ledger
        self._outer = judging.attach(bench)

    def admit(self) -> None:
        """Raise NotRun unless the test can start, before anything is done to the sample."""
        context, bench = self._context, self.bench
        if self._earlier is None:
            if why := self._obstacle():
                raise NotRun(why)
            context.journal.add("begin", self._ledger.place, {"job": self.job, "scopes": self._scopes})
            context.journal.commit()
            bench.desk.open_status(self.job.test, self.job.product, self.clause.clause, self.clause.title)
        self._admitted = True

    def _obstacle(self) -> Text | None:
        context = self._context
        if self.job.sample is None:
            lacking = [job.label for job in context.plan.inputs[self.job] if final_result(context, job) is None]
            ids = ", ".join(list(dict.fromkeys(lacking))[:10]) + (", ..." if len(lacking) > 10 else "")
            return Text(f"there is no result yet for {ids}", f"以下样品尚无结果：{ids}") if lacking else None
        for entry in self.bench.entries("destroy"):
            if (test := entry.body["test"]) != self.job.test:
                clause = self._suite.clauses[test].clause
                return Text(f"the sample was destroyed in {clause}", f"样品已在 {clause} 中损毁")
        if self.clause.destructive and context.kind == "live" and not context.armed:
            return UNARMED
        lacks = context.source.lacks(self._suite.equipment(self.clause)) if context.source else None
        return lacks or self._runner.stalled

    def fixture(self, name: str) -> Any:
        if name == "lot":
            return Samples(self.bench, self.job, self._replayed, self._inherited)
        if name in HANDLES:
            return HANDLES[name](self.bench)
        if name not in self._suite.procedures:
            raise SuiteError(f"{name!r} is neither a battery fixture nor a procedure, so only pytest can supply it")
        procedure = self._suite.procedures[name]
        arguments = {each: self.fixture(each) for each in procedure.arguments}
        if name not in self._shared:
            self._shared[name] = self._perform(procedure, arguments)
        value, found = self._shared[name]
        if name not in self._used:
            self._used.add(name)
            self._inherited.extend(found)
        return value

    def _perform(self, procedure: Procedure, arguments: Mapping[str, Any]) -> tuple[Any, Findings]:
        # It is recorded under the clause that it is the method of. One numbered 5.1 serves 5.1.1 for a cell, say,
        # and 5.1.2 for a module.
        owners = (
            (each.clause, each.method, each.test)
            for each in self._suite.clauses.values()
            if each.method == procedure.method and within(each.clause, procedure.clause)
            if procedure in self._suite.parts(each) and (each.applies is None or each.applies(self.bench.product))
        )
        owner = next(owners, (procedure.clause, procedure.method, procedure.name))
        before = tuple(part.name for part in self._suite.parts(procedure)[:-1])
        ledger = self.bench.open(Scope(procedure.name, *owner, before, self._ledger.scope))
        ledger.again = lambda: procedure.function(**arguments)
        try:
            with self.bench.inside(ledger), self._closing(ledger):
                value = ledger.again()
        except BaseException:
            self._inherited.extend(ledger.total())
            raise
        return value, ledger.total()

    def call(self, arguments: Mapping[str, Any]) -> None:
        self._ledger.again = lambda: self.clause.function(**arguments)
        with self._closing(self._ledger):
            self._ledger.again()

    @contextmanager
    def _closing(self, ledger: Ledger) -> Iterator[None]:
        try:
            try:
                yield
            except AssertionError:
                ledger.check_whole()
                raise
            ledger.check_whole()
        except AssertionError:
            self.bench.end(ledger)
            raise
        except Departure as departure:
            self.bench.end(ledger, departure)
            self._keep_unfinished(ledger)
            raise
        except (RigFault, KeyboardInterrupt):
            with suppress(RecordError):
                self._keep_unfinished(ledger)
            raise
        self.bench.end(ledger)

    def _keep_unfinished(self, ledger: Ledger) -> None:
        """The rows of a step that was cut short are evidence too, whether or not it is ever resumed."""
        if self._context.on_instruments and self._context.source and self._earlier is None:
            part = self.bench.desk.unfinished()
            if part and part.columns:
                self._context.journal.add("cut", ledger.place, {"step": ledger.steps + 1}, series.pack(part.columns))

    def _replayed(self, job: Job, name: str) -> tuple[Any, Findings]:
        """What a procedure gave on another sample, from the journal alone."""
        other = Runner(replace(self._context, source=None)).begin(job)
        try:
            return other.fixture(name), other._inherited
        except (Unrecorded, AssertionError):
            raise Departure(Text(f"{job.sample} did not finish {name}", f"{job.sample} 未完成 {name}")) from None
        finally:
            other.leave()

    def leave(self) -> None:
        self.bench.desk.ledger = None
        judging.attach(self._outer)

    def finish(self, error: BaseException | None) -> Result:
        """Make the rig safe, and journal the result. `error` is whatever ended the test, if anything did."""
        context, bench = self._context, self.bench
        try:
            try:
                bench.pause()
            except RigFault as fault:
                error = error if isinstance(error, KeyboardInterrupt) else fault
            if context.source is None:
                return self._result(error)
            if self._earlier and not isinstance(error, Changed):
                return self._earlier
            result = self._result(error)
            interrupted = isinstance(error, KeyboardInterrupt) and not context.on_instruments
            if interrupted:  # it may have come in mid-step, so fall back to the last commit, whose state is whole
                context.journal.discard()
            if not result.final and self._admitted and context.on_instruments and self.job.sample:
                self._runner.stall(self.clause.clause)
            context.journal.add("result", self._ledger.place, result.to_json())
            (context.journal.commit if interrupted else bench.desk.commit)()
            bench.desk.close_status()
            return result
        finally:
            self.leave()

    def _result(self, error: BaseException | None) -> Result:
        found = Findings()
        found.extend(self._inherited)
        found.extend(self._ledger.total())
        final = error is None or isinstance(error, AssertionError | Departure)
        if isinstance(error, AssertionError):
            if all(each.met for each in found.criteria):  # a bare assert
                claim = fact(str(error).partition("\n")[0] or "assertion", False)
                found.criteria.append(Judged.of(claim, self.bench.standard, self._context.plan.lot.decision))
        elif error is not None:
            found.deviations.append(_reason(error))
        outcome: Outcome = outcome_of(found, reported=self.clause.reported)
        if isinstance(error, NotRun):
            outcome = "not_run"
        elif outcome == "invalid" and not found.deviations:
            found.deviations += _unshown(found)
        return Result(self.job, outcome, found, self._scopes, final)


def final_result(context: Context, job: Job) -> Result | None:
    """The job's result, if it has one that stands for good."""
    entries = context.journal.entries("result", standard=job.standard, sample=job.sample or "")
    mine = [entry for entry in entries if entry.scope == job.scope]
    result = Result.from_json(mine[-1].body) if mine else None
    return result if result and result.final else None


def _reason(error: BaseException) -> Text:
    words = Text(error.args[0]) if error.args and isinstance(error.args[0], str) else Text(str(error))
    if isinstance(error, KeyboardInterrupt):
        return Text(f"the run was interrupted ({words or 'Ctrl-C'})", f"运行被中断（{words or 'Ctrl-C'}）")
    if isinstance(error, RigFault):
        return Text(f"rig fault: {words}", f"设备故障：{words.zh}")
    if isinstance(error, Departure | NotRun | InputError | RecordError | SuiteError):
        return words
    return Text(f"error in the test's code: {type(error).__name__}: {error}", f"试验程序出错：{error!r}")


def _unshown(found: Findings) -> list[Text]:
    if not found.criteria:
        return [Text("the test ended having recorded nothing to judge", "试验结束时没有记录任何判据")]
    return [each.sentence() for each in found.criteria if not each.shown]
