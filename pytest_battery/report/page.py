"""A report as one HTML file with no script. It holds both languages, and a switch between them."""

from __future__ import annotations

from base64 import b64encode
from importlib.resources import files

from jinja2 import Environment, StrictUndefined
from markupsafe import Markup

from pytest_battery.model.text import Language, Text, say
from pytest_battery.report.chart import escape
from pytest_battery.report.document import Document, Figure, Heading, Photo


def html_report(document: Document, language: Language, child: str = "", **more: object) -> str:
    """The page opens in `language`. A `child` template, which is given `more`, can extend `parent` to be its body."""
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True, lstrip_blocks=True)
    environment.filters |= {"both": _both, "picture": _picture, "kind": lambda block: type(block).__name__}
    template = environment.from_string((files(__package__) / "report.html.jinja").read_text(encoding="utf-8"))
    sections = [block for block in document.body if isinstance(block, Heading) and block.level == 1]
    given = {"document": document, "language": language, "sections": sections, "say": say, "Text": Text}
    return (environment.from_string(child) if child else template).render(given | more, parent=template)


def _both(text: str) -> Markup:
    english, chinese = escape(text), escape(say(text, "zh"))
    return Markup(english if english == chinese else f'<i lang="en">{english}</i><i lang="zh">{chinese}</i>')


def _picture(item: Figure | Photo) -> Markup:
    if isinstance(item, Photo):
        return Markup(f'<img alt="" src="data:image/{item.format};base64,{b64encode(item.data).decode()}">')
    return Markup(f'<i lang="en">{item.svg("en")}</i><i lang="zh">{item.svg("zh")}</i>')
