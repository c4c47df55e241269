"""The panel's HTML: a shell that is loaded once, and the parts that its script keeps fresh."""

from __future__ import annotations

import base64
import hashlib
from collections.abc import Collection
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

import jinja2

from pytest_battery.model.equipment import column
from pytest_battery.model.text import Language, Text, rough, say
from pytest_battery.panel import orders
from pytest_battery.panel.standing import Standing
from pytest_battery.panel.watch import Sight
from pytest_battery.report import words


def shell(language: Language, token: str) -> str:
    template = _environment(language).get_template("shell.html")
    return template.render(token=token, style=_asset("panel.css"), script=_asset("panel.js"))


def parts(sight: Sight, language: Language, have: Collection[str]) -> dict[str, Any]:
    """Each part's digest, and its HTML unless the page has that already. A prompt never changes, so has only a key."""
    macros = _macros(language)
    drawn = {name: str(getattr(macros, name)(sight)) for name in ("heading", "notices", "seats")}
    drawn["results"] = _results(sight.standing, sight.alive, language)
    shown = {}
    for name, html in drawn.items():
        digest = hashlib.sha256(html.encode(errors="replace")).hexdigest()[:16]
        shown[name] = [digest, None if digest in have else html]
    prompts = {f"{sight.record}-{prompt.id}": str(macros.form(prompt)) for prompt in sight.prompts}
    return {"record": sight.record, "state": sight.state, "parts": shown, "prompts": prompts}


@lru_cache(maxsize=2)
def _results(standing: Standing | None, alive: bool, language: Language) -> str:
    return str(_macros(language).results(standing, alive))


def _macros(language: Language) -> Any:
    return _environment(language).get_template("parts.html").module


@cache
def policy() -> str:
    """Only the shell's own style and script count, so markup that slipped into a part could do nothing."""
    style, script = (hashlib.sha256(_asset(name).encode()).digest() for name in ("panel.css", "panel.js"))
    return (
        f"default-src 'none'; style-src 'sha256-{base64.b64encode(style).decode()}'; "
        f"script-src 'sha256-{base64.b64encode(script).decode()}'; connect-src 'self'; img-src data:; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )


@cache
def _asset(name: str) -> str:
    return (files("pytest_battery.panel") / name).read_text(encoding="utf-8")


@cache
def _environment(language: Language) -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FunctionLoader(_asset),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: say(value, language) if isinstance(value, Text) else value,
    )
    environment.globals.update(language=language, t=words.fill, span=rough, column=column)
    environment.globals.update(Text=Text, words=words, orders=orders)
    return environment
