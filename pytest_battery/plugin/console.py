"""The terminal while tests run: shows what each sample is doing, and puts prompts to whoever sits there."""

from __future__ import annotations

import getpass
import locale
import os
import queue
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, TextIO

import pytest

from pytest_battery.files.answers import Answers
from pytest_battery.model.errors import InputError, RecordError
from pytest_battery.model.questions import Answer, Field
from pytest_battery.model.text import Language, Text, duration, say
from pytest_battery.record.journal import Journal, Place
from pytest_battery.record.workspace import Prompt, Workspace

if TYPE_CHECKING:
    from rich.live import Live

TICK_S = 0.25
LONG_TEST_S = 2.0  # a test that ends sooner needs no display of its progress
LOG_EVERY_S = 60.0  # where the output is a file, and lines cannot be rewritten


class Console:
    """Works from the record's working state, in a thread of its own, so it serves workers as it does this process."""

    def __init__(self, config: pytest.Config, folder: Path, answers: Answers | None) -> None:
        self._folder, self._answers = folder, answers
        self._warned: str | None = None
        self._out, keyboard = _terminal(config)
        self._lines: queue.Queue[str | None] | None = queue.Queue() if keyboard else None
        self._keyboard = keyboard
        self._language: Language = "zh" if (locale.getlocale()[0] or "").lower().startswith(("zh", "chinese")) else "en"
        self._lock, self._closing = threading.Lock(), threading.Event()
        self._live: Live | None = None
        self._logged = 0.0
        self._told: set[int] = set()
        self._thread = threading.Thread(target=self._watch, name="battery-console", daemon=True)
        self._thread.start()

    def make_way(self) -> None:
        """pytest is about to write."""
        with self._lock, suppress(OSError):
            live, self._live = self._live, None
            if live:
                live.stop()

    def close(self) -> None:
        self._closing.set()
        self._thread.join(5)
        self.make_way()
        with suppress(OSError):
            self._out.close()

    def _watch(self) -> None:
        # A closed terminal or an unreadable record is for the run itself to deal with.
        with suppress(OSError, InputError, RecordError), Journal.open(self._folder) as journal:
            workspace = Workspace(journal)
            while not self._closing.wait(TICK_S):
                self._warn()
                for prompt in workspace.prompts():
                    if prompt.id not in self._told:
                        self._told.add(prompt.id)
                        self._put(prompt, workspace)
                long = {place: each for place, each in workspace.statuses().items() if _is_long(each)}
                self._show([self._progress(place, status) for place, status in long.items()])

    def _warn(self) -> None:
        problem = self._answers.problem if self._answers else None
        if problem and problem != self._warned:
            self.make_way()
            self._write(f"\nWARNING: no answers are taken from {problem}\n")
        self._warned = problem

    def _progress(self, place: Place, status: dict[str, Any]) -> str:
        parts = [status.get("channel", ""), place.sample, status["clause"]]
        if status.get("cycle"):
            parts.append(f"cycle {status['cycle']}/{status['cycles']}")
        if status.get("waiting"):
            parts.append("waiting: " + say(Text(*status["waiting"]), self._language))
        elif status.get("step"):
            so_far = f" ({duration(status['elapsed_s'])})" if status["elapsed_s"] else ""
            parts.append(f"step {status['steps_done'] + 1}{so_far}: " + say(Text(*status["step"]), self._language))
        return "  ".join(filter(None, parts))

    def _show(self, lines: list[str]) -> None:
        if not lines:
            self.make_way()
        elif self._out.isatty():
            from rich.console import Console as Screen
            from rich.live import Live
            from rich.text import Text as Literal

            with self._lock:
                if self._live is None:
                    self._write("\n")
                    quiet = {"auto_refresh": False, "redirect_stdout": False, "redirect_stderr": False}
                    self._live = Live(console=Screen(file=self._out), transient=True, **quiet)  # type: ignore[arg-type]
                    self._live.start()
                self._live.update(Literal("\n".join(lines), no_wrap=True, overflow="ellipsis"), refresh=True)
        elif not self._logged or time.monotonic() - self._logged >= LOG_EVERY_S:
            self._logged = time.monotonic()
            self._write("".join(f"\n{time.strftime('%m-%d %H:%M:%S')}  {line}" for line in lines) + "\n")

    def _write(self, text: str) -> None:
        self._out.write(text)
        self._out.flush()

    def _put(self, prompt: Prompt, workspace: Workspace) -> None:
        """Ask field by field, until the prompt is answered here or anywhere else."""
        self.make_way()
        question = prompt.question
        answers: dict[str, Answer] = {}
        self._write(f"\n\a[{prompt.sample} {prompt.clause}] {say(question.prompt, self._language)}\n")
        if self._lines is None:
            keys = ", ".join(field.key for field in question.fields)
            self._write(
                f"  waiting for {keys}: answer in `pytest-battery panel {self._folder}` or the --answers file\n"
            )
            return
        self._listen(self._lines)
        for field in question.fields:
            while not field.accepts(answers.get(field.key)):
                self._write(f"  {say(field.label, self._language)} {_hint(field)}: ")
                line = self._read(self._lines, prompt, workspace)
                if line is None:
                    self._write("\n")
                    return
                answers[field.key] = parse(field, line)
        with suppress(InputError):  # the panel was quicker
            workspace.answer(prompt.id, answers, _user())

    def _listen(self, lines: queue.Queue[str | None]) -> None:
        keyboard, self._keyboard = self._keyboard, None

        def read(stream: TextIO) -> None:
            with suppress(OSError):
                for line in stream:
                    lines.put(line)
            lines.put(None)

        if keyboard:
            threading.Thread(target=read, args=(keyboard,), name="battery-keyboard", daemon=True).start()
        with suppress(queue.Empty):  # what was typed before a question was asked is no answer to it
            while lines.get(timeout=0.05) is not None:
                pass
            lines.put(None)

    def _read(self, lines: queue.Queue[str | None], prompt: Prompt, workspace: Workspace) -> str | None:
        while not self._closing.is_set() and any(each.id == prompt.id for each in workspace.prompts()):
            self._warn()
            with suppress(queue.Empty):
                line = lines.get(timeout=TICK_S)
                if line is None:  # the keyboard is gone; the panel and the answers file remain
                    self._lines = None
                    self._told.discard(prompt.id)
                return line
        return None


def parse(field: Field, line: str) -> Answer:
    """None for anything that is not plainly an answer, such as an empty line."""
    typed = line.strip()
    if field.kind == "text":
        return typed
    if field.kind == "number":
        try:
            return float(typed)
        except ValueError:
            return None
    return {"y": True, "yes": True, "是": True, "n": False, "no": False, "否": False}.get(typed.lower())


def _hint(field: Field) -> str:
    if field.kind != "number":
        return "" if field.kind == "text" else "[y/n]"
    return f"[{field.unit}]" if field.nominal is None else f"[{field.unit}, aim at {field.nominal:g}]"


def _is_long(status: dict[str, Any]) -> bool:
    return bool(time.time() - status["began"] >= LONG_TEST_S)


def _user() -> str:
    try:
        return getpass.getuser()
    except (OSError, KeyError, ImportError):
        return "operator"


def _terminal(config: pytest.Config) -> tuple[TextIO, TextIO | None]:
    """Our own handles on the screen and on the keyboard, if there is one; pytest redirects both during a test."""
    capture: Any = config.pluginmanager.get_plugin("capturemanager")
    if capture:
        capture.suspend_global_capture(in_=True)
    try:
        screen = os.fdopen(os.dup(1), "w", encoding=_encoding(1), errors="backslashreplace")
        keyboard = os.fdopen(os.dup(0), encoding=_encoding(0), errors="replace") if os.isatty(0) else None
    finally:
        if capture:  # as it was: the keyboard captured, and the screen free until a test starts
            capture.resume_global_capture()
            capture.suspend_global_capture(in_=False)
    return screen, keyboard


def _encoding(descriptor: int) -> str:
    """A Windows console is spoken to in UTF-8 whatever its code page; a file gets what pytest's own lines are in."""
    return "utf-8" if os.name == "nt" and os.isatty(descriptor) else locale.getpreferredencoding(False)
