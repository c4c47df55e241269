"""The xdist scheduler: a sample stays on one worker, in order, and lot tests come after all samples."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pytest

from pytest_battery.model.allocation import Job

Node = Any  # xdist's WorkerController
MOST_CRASHES = 3  # of one test with no step finished in between, before its sample is given up


class SampleScheduling:
    """Implements `xdist.scheduler.Scheduling`.

    A worker starts a test only once it knows the next. So each batch, which is one sample's tests, ends with its last
    index a second time: the worker then runs the whole batch, ignores the repeat, and is free for any other sample.
    """

    def __init__(
        self,
        workers: int,
        jobs: Mapping[str, Job],
        begin: Callable[[list[Job]], None],
        may_run_samples: Callable[[Node], bool],
        progress: Callable[[Job], int],
        homes: Mapping[tuple[str, str | None], int],
    ) -> None:
        """`homes` gives, for each sample that an earlier run left on a channel, the id of that worker's spec."""
        self._workers, self._jobs, self._begin, self._homes = workers, jobs, begin, homes
        self._may_run_samples, self._progress = may_run_samples, progress
        self._collections: dict[Node, Sequence[str]] = {}
        self._ids: Sequence[str] | None = None
        self._sent: dict[Node, list[int]] = {}  # not yet reported as complete
        self._batches: list[list[int]] = []
        self._lot_batches: list[list[int]] = []
        self._reserved: dict[int, list[int]] = {}  # by the id of a worker's spec, which its replacement inherits
        self._crashes: Counter[tuple[int, int]] = Counter()
        self.resuming = False  # whether the test that crashed last will be taken up again

    @property
    def nodes(self) -> list[Node]:
        return list(self._sent)

    @property
    def collection_is_completed(self) -> bool:
        return self._ids is not None or len(self._collections) >= self._workers

    @property
    def has_pending(self) -> bool:
        return bool(self._batches or self._lot_batches or self._reserved or any(self._sent.values()))

    @property
    def tests_finished(self) -> bool:
        return self._ids is not None and not self.has_pending

    def add_node(self, node: Node) -> None:
        self._sent[node] = []

    def add_node_collection(self, node: Node, collection: Sequence[str], *_: object) -> None:
        if any(list(collection) != list(other) for other in self._collections.values()):
            raise pytest.UsageError(f"worker {node.gateway.id} collected other tests than the rest; check its folder")
        self._collections[node] = collection

    def schedule(self) -> None:
        if self._ids is None:
            self._ids = next(iter(self._collections.values()))
            self._begin([self._jobs[each] for each in self._ids if each in self._jobs])
            by_owner: dict[object, list[int]] = {}
            for index, job in enumerate(map(self._jobs.get, self._ids)):
                if job and job.sample is None:
                    self._lot_batches.append([index])
                else:
                    by_owner.setdefault((job.standard, job.sample) if job else index, []).append(index)
            self._reserved = {spec: by_owner.pop(owner) for owner, spec in self._homes.items() if owner in by_owner}
            self._batches = list(by_owner.values())
        for node in self._sent:
            self._feed(node)

    def _feed(self, node: Node) -> None:
        if self._sent[node] or node not in self._collections or node.shutting_down:
            return
        batch = self._reserved.pop(id(node.gateway.spec), None)
        if batch is None and self._batches and self._may_run_samples(node):
            batch = self._batches.pop(0)
        if batch is None and self._lot_batches and not self._samples_pending():
            batch = self._lot_batches.pop(0)
        if batch:
            self._sent[node] = list(batch)
            node.send_runtest_some([*batch, batch[-1]])

    def _samples_pending(self) -> bool:
        running = [self._job(batch[0]) for batch in (*self._sent.values(), *self._reserved.values()) if batch]
        return bool(self._batches) or any(job and job.sample for job in running)

    def _job(self, index: int) -> Job | None:
        return self._jobs.get((self._ids or ())[index])

    def mark_test_complete(self, node: Node, item_index: int, duration: float = 0) -> None:
        if item_index in self._sent[node]:
            self._sent[node].remove(item_index)
            self.schedule()

    def remove_node(self, node: Node) -> str | None:
        """Returns the test that the worker died in, if it died in one."""
        left = self._sent.pop(node)
        self._collections.pop(node, None)
        if not left or self._ids is None or hasattr(node, "workeroutput"):  # the last: it was stopped, and said so
            return None
        job = self._job(left[0])
        attempt = left[0], self._progress(job) if job else 0
        self._crashes[attempt] += 1
        self.resuming = job is not None and self._crashes[attempt] < MOST_CRASHES
        if self.resuming:
            self._reserved[id(node.gateway.spec)] = left
        return self._ids[left[0]]

    def mark_test_pending(self, item: str) -> None:
        raise NotImplementedError("a clause is resumed from the record, and never run again from its start")

    def remove_pending_tests_from_node(self, node: Node, indices: Sequence[int]) -> None:
        raise NotImplementedError("a sample's tests stay on its channel")
