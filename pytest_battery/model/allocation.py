"""Which test runs on which sample, and what an inspection requires before it can pass."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from pytest_battery.model.errors import InputError
from pytest_battery.model.lot import Lot, Sample
from pytest_battery.model.product import Product
from pytest_battery.model.standard import within
from pytest_battery.model.suite import Clause, Places, Suite


class Job(NamedTuple):
    """One test on one sample, or on a product's samples together. Results are kept by this, never by node id."""

    standard: str
    test: str
    product: str
    sample: str | None
    retest: bool = False

    @property
    def scope(self) -> str:
        """The name under which the record keeps what the test's own body did."""
        return f"test_{self.test}" if self.sample else f"test_{self.test}[{self.label}]"

    @property
    def label(self) -> str:
        return self.sample or f"lot {self.product}{' retest' if self.retest else ''}"


class Requirement(NamedTuple):
    """A test that a product has to pass, on `needed` samples. A lot test needs 1 result and names no sample."""

    test: str
    product: str
    needed: int
    samples: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Plan:
    suite: Suite
    lot: Lot
    inspection: str
    jobs: tuple[Job, ...]  # sample by sample with ageing and destructive tests last, then the lot tests
    requirements: tuple[Requirement, ...]
    inputs: dict[Job, tuple[Job, ...]]  # the sample tests that each lot test draws on
    not_applicable: tuple[tuple[str, str], ...]  # test, product

    def clause(self, job: Job) -> Clause:
        return self.suite.clauses[job.test]


def allocate(suite: Suite, lot: Lot, inspection: str) -> Plan:
    """Give each product's samples their tests, as the standard says unless the lot says otherwise."""
    requirements: list[Requirement] = []
    not_applicable: list[tuple[str, str]] = []
    by_sample: dict[str, list[Job]] = {sample.id: [] for sample in lot.samples}
    inputs: dict[Job, tuple[Job, ...]] = {}
    for name, product in lot.products.items():
        samples = [sample for sample in lot.samples if sample.product == name]
        if not samples:
            continue
        jobs: dict[str, list[Job]] = {}
        for clause in sorted(suite.clauses.values(), key=lambda clause: bool(clause.over)):
            places = _places(clause, inspection, product)
            if places is None or (clause.over and not all(test in jobs for test in clause.over)):
                if places is None and (clause.samples is None or inspection in clause.samples):
                    not_applicable.append((clause.test, name))
            elif clause.over:
                requirements.append(Requirement(clause.test, name, 1, ()))
                every = [each for test in clause.over for each in jobs[test]]
                doubled = suite.standard.inspections[inspection].retest == "double"
                inputs |= _lot_jobs(Job(suite.name, clause.test, name, None), every, lot, doubled)
            else:
                first = [sample for sample in samples if not sample.retest]
                ids = _samples(suite, lot, clause, places, first)
                least = suite.standard.inspections[inspection].samples
                needed = max(least, len(first)) if places == "all" else len(places)
                requirements.append(Requirement(clause.test, name, max(needed, len(ids)), tuple(ids)))
                again = [sample.id for sample in samples if _repeats(sample, clause, ids)]
                jobs[clause.test] = [Job(suite.name, clause.test, name, each) for each in ids]
                jobs[clause.test] += [Job(suite.name, clause.test, name, each, retest=True) for each in again]
                for job in jobs[clause.test]:
                    by_sample[job.label].append(job)
        if not jobs or product.kind not in (suite.standard.kinds or [product.kind]):
            raise InputError(
                f"products.{name}: no clause of {suite.standard.number} applies to this {product.kind} in "
                f"{inspection} inspection; check its kind, or run another suite"
            )
    for planned in by_sample.values():
        planned.sort(key=lambda job: (suite.clauses[job.test].destructive, suite.clauses[job.test].ages))
    ordered = (*(job for planned in by_sample.values() for job in planned), *inputs)
    return Plan(suite, lot, inspection, ordered, tuple(requirements), inputs, tuple(not_applicable))


def _places(clause: Clause, inspection: str, product: Product) -> Places | None:
    if clause.applies and not clause.applies(product):
        return None
    places = "all" if clause.samples is None else clause.samples.get(inspection)
    return places(product) if callable(places) else places


def _samples(suite: Suite, lot: Lot, clause: Clause, places: Places, samples: list[Sample]) -> list[str]:
    for key in (clause.test, clause.method, clause.clause):
        if key in lot.allocation and (ids := [sample.id for sample in samples if sample.id in lot.allocation[key]]):
            return ids
    if places == "all":
        return [sample.id for sample in samples]
    recorded = [sample.id for sample in samples if _was_recorded(suite, sample, clause)]
    allotted = [samples[place - 1].id for place in places if place <= len(samples)]
    return recorded + [each for each in allotted if each not in recorded][: max(0, len(places) - len(recorded))]


def _was_recorded(suite: Suite, sample: Sample, clause: Clause) -> bool:
    """A recording that can only be of this test shows which sample the laboratory gave it."""
    return any(
        [
            other
            for other in suite.clauses.values()
            if not other.over and recording.covers(other.clause, other.method, other.test)
        ]
        == [clause]
        for recording in sample.recordings
    )


def _repeats(sample: Sample, clause: Clause, ids: list[str]) -> bool:
    retest = sample.retest
    return bool(retest and retest.of in ids and within(clause.clause, retest.clause or clause.clause))


def _lot_jobs(job: Job, every: list[Job], lot: Lot, doubled: bool) -> dict[Job, tuple[Job, ...]]:
    """The lot test, and after a retest the same again with the new samples in place of those that they repeat.

    Where a retest takes twice the samples, so does this: swapping one outlier must not clear a failed range.
    """
    replaced = {(each.test, retest.of) for each in every if (retest := lot.by_id[each.label].retest)}
    found = {job: tuple(each for each in every if not each.retest)}
    if replaced and (not doubled or len(every) >= 3 * len(found[job])):
        found[job._replace(retest=True)] = tuple(each for each in every if (each.test, each.sample) not in replaced)
    return found
