"""The controller's side of xdist: gives each worker a channel and a briefing, and deals with those that die."""

from __future__ import annotations

import json
import os
from dataclasses import asdict, replace
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import pytest
from xdist.workermanage import parse_tx_spec_config

from pytest_battery.model.allocation import Job
from pytest_battery.model.errors import InputError
from pytest_battery.model.questions import Question
from pytest_battery.model.station import Scope
from pytest_battery.plugin import link
from pytest_battery.plugin.resume import left_on_channels
from pytest_battery.plugin.scheduler import MOST_CRASHES, Node, SampleScheduling
from pytest_battery.plugin.worker import fingerprint
from pytest_battery.record.journal import Journal, Place

if TYPE_CHECKING:
    from pytest_battery.plugin.controller import Controller

RESTARTS = 1000  # xdist allows four a worker, which months on a laboratory PC may well use up


class Distribution:
    def __init__(self, controller: Controller) -> None:
        self._controller, self._run, self._config = controller, controller.run, controller.config
        self._count = len(parse_tx_spec_config(self._config))
        self._run.processes = min(self._count, os.cpu_count() or 1)
        self.channels = controller.setup.channels[: self._count] if controller.setup.on_instruments else []
        self._channel_of: dict[int, str] = {}  # by the id of a worker's spec, which its replacement inherits
        self._jobs: dict[str, Job] = {}
        self._deaths = 0  # of workers, since one last got as far as collecting
        if self._config.option.dist == "each":
            raise InputError("--dist=each would test every sample several times; leave it out")
        if self._config.option.maxworkerrestart is None:
            self._allow_restarts(RESTARTS)

    def _allow_restarts(self, count: int) -> None:
        self._config.pluginmanager.get_plugin("dsession")._max_worker_restart = count  # type: ignore[union-attr]

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_setupnodes(self, config: pytest.Config, specs: list[Any]) -> None:
        self._channel_of = {id(spec): name for spec, name in zip(specs, self.channels, strict=False)}
        if not all(map(_is_local, specs)):
            # Each PC has its own copy of the project. xdist would send pytest itself there, and refuse our paths.
            config.pluginmanager.get_plugin("dsession").nodemanager.roots.clear()  # type: ignore[union-attr]
            given = config.invocation_params
            config.invocation_params = replace(given, args=tuple(arg for arg in given.args if arg not in config.args))

    @cached_property
    def _briefing(self) -> str:
        setup, host = self._controller.setup, self._run.host
        suites = {
            name: {
                "fingerprint": fingerprint(plan.suite.folder),
                "lot": plan.lot.model_dump_json(exclude_unset=True),
                "lot_file": str(setup.lot_files[name]),
                "inspection": plan.inspection,
            }
            for name, plan in setup.plans.items()
        }
        rig = {"rig": setup.rig.model_dump_json(exclude_unset=True), "handle": host and host.handle}
        run = {"folder": str(self._run.folder), "options": asdict(setup.options), "defects": setup.defects}
        return json.dumps({"suites": suites, "jobs": self._controller.selected, **rig, **run})

    @pytest.hookimpl(optionalhook=True)
    def pytest_configure_node(self, node: Node) -> None:
        channel, spec = node.gateway.newchannel(), node.gateway.spec
        node.workerinput["battery"] = {
            "run": self._briefing,
            "args": list(self._config.args),
            "channel": self._channel_of.get(id(spec)),
            "local": _is_local(spec),
            "link": channel,
        }
        journal = cache(lambda: Journal.open(self._run.folder))  # opened in the serving thread, if ever

        def commit(entries: list[Any], statements: list[Any]) -> None:
            journal().discard()
            for kind, standard, sample, scope, _, text, data in entries:
                journal().add(kind, Place(standard, sample, scope), text, data)
            journal().commit(*statements)

        methods: dict[str, Any] = {
            "collected": lambda jobs: self._jobs.update({nodeid: Job(*job) for nodeid, job in jobs.items()}),
            "commit": commit,
            "query": lambda *statement: journal().query(*statement),
            "change": lambda *statement: journal().change(*statement),
            "find": self._find,
            "host": self._run.host and self._run.host.serve,
        }
        link.serve(channel, methods, lambda: journal().close() if journal.cache_info().currsize else None)

    def _find(self, sample: str, scope: tuple[str, str, str, str] | None, question: dict[str, Any]) -> tuple[Any, str]:
        answers = self._controller.answers
        return (
            answers.find(sample, Scope(*scope) if scope else None, Question.from_json(question))
            if answers
            else ({}, "")
        )

    @pytest.hookimpl(optionalhook=True, tryfirst=True)
    def pytest_xdist_make_scheduler(self) -> SampleScheduling:
        def has_channel(node: Node) -> bool:
            return not self.channels or id(node.gateway.spec) in self._channel_of

        def last_step(job: Job) -> int:
            sql = "SELECT max(id) FROM entries WHERE standard=? AND sample=? AND kind='step'"
            return int(self._run.journal.query(sql, job.standard, job.sample)[0][0] or 0)

        standing = left_on_channels(self._run.journal)
        homes = {standing[name]: spec for spec, name in self._channel_of.items() if name in standing}
        return SampleScheduling(self._count, self._jobs, self._controller.begin, has_channel, last_step, homes)

    @pytest.hookimpl(optionalhook=True)
    def pytest_xdist_node_collection_finished(self) -> None:
        self._deaths = 0

    @pytest.hookimpl(optionalhook=True)
    def pytest_testnodedown(self, node: Node, error: object | None) -> None:
        output = getattr(node, "workeroutput", None)
        self._deaths += output is None
        if self._deaths > MOST_CRASHES * self._count:  # they die as they start, and would do so for hours
            self._allow_restarts(0)
        if output is None and self._run.host and (channel := self._channel_of.get(id(node.gateway.spec))):
            self._run.warnings += self._run.host.channel_lost(channel)
        elif output and (output.get("shouldstop") or output.get("exitstatus") == pytest.ExitCode.INTERRUPTED):
            self._run.request_stop(f"worker {node.gateway.id}")  # xdist would let the others work on for months

    @pytest.hookimpl(optionalhook=True)
    def pytest_handlecrashitem(self, report: pytest.TestReport, sched: SampleScheduling) -> None:
        if sched.resuming:
            report.outcome, report.battery_outcome = "resumed", "resumed"  # type: ignore[assignment, attr-defined]
        else:
            report.battery_outcome = "invalid"  # type: ignore[attr-defined]


def _is_local(spec: Any) -> bool:
    return bool(spec.popen and not spec.chdir and not spec.via)
