"""Builds Allure's single-file page with an Allure 3 that is already installed."""

from __future__ import annotations

import json
import re
import shutil
import subprocess
import tempfile
from pathlib import Path

from pytest_battery.model.errors import InputError
from pytest_battery.model.text import Language
from pytest_battery.report.allure import categories

INSTALL = "install Node.js, then run npm install --ignore-scripts allure"
_TIMEOUT_S = 3600
_ANALYTICS = re.compile(
    r"<script[^>]*googletagmanager[^>]*>\s*</script>\s*<script>\s*window\.dataLayer.*?</script>", re.S
)
_POLICY = (  # whatever a later Allure may add, the browser then sends nothing anywhere
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src data: blob: 'unsafe-inline' 'unsafe-eval'; form-action 'none'\">"
)


def find_allure() -> str:
    """The project's own comes first, since the one on PATH may be the Allure 2 that needs Java."""
    here = Path.cwd()
    local = (shutil.which("allure", path=folder / "node_modules" / ".bin") for folder in (here, *here.parents))
    program = next(filter(None, local), None) or shutil.which("allure")
    if program is None:
        raise InputError(f"--allure: Allure 3 is not installed; {INSTALL}")
    release = _run([program, "--version"], here).strip()
    if not re.match(r"([3-9]|\d\d)\.", release):
        raise InputError(f"--allure: {program} is Allure {release[:20]}, and 3 is needed; {INSTALL}")
    return str(Path(program).absolute())


def allure_page(program: str, results: Path, title: str, language: Language, history: Path | None = None) -> str:
    """The page, with its analytics removed. Allure reads the history file, and adds this run to it."""
    options: dict[str, object] = {
        "singleFile": True,
        "reportLanguage": language,
        "groupBy": ["parentSuite", "suite", "subSuite"],
    }
    options["defaultSortBy"] = "name,asc"  # by clause, and not by when a sample came to it
    config = {"name": title, "output": "page", "categories": {"rules": categories(language)}}
    config |= {"plugins": {"awesome": {"options": options}}}
    if history:
        history.parent.mkdir(parents=True, exist_ok=True)
        config["historyPath"] = str(history.resolve())
    with tempfile.TemporaryDirectory() as name:
        # Allure takes a folder's name for a pattern, and on Windows its launcher is a batch file: no name of the
        # user's goes on its command line.
        folder = Path(name)
        shutil.copytree(results, folder / "results")
        (folder / "allurerc.json").write_text(json.dumps(config), encoding="utf-8")
        said = _run([program, "generate", "results", "--config=allurerc.json"], folder)
        if not (folder / "page" / "index.html").is_file():
            raise InputError(f"--allure: Allure made no page ({said.strip()[-300:]}); {INSTALL}")
        return without_analytics((folder / "page" / "index.html").read_text(encoding="utf-8"))


def without_analytics(page: str) -> str:
    page = _ANALYTICS.sub("", page)
    if "googletagmanager.com" in page or "<head>" not in page:
        raise InputError("--allure: this Allure's analytics cannot be removed; run npm install allure@3.18")
    return page.replace("<head>", f"<head>{_POLICY}", 1)


def _run(command: list[str], folder: Path) -> str:
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            encoding="utf-8",
            errors="replace",
            timeout=_TIMEOUT_S,
        )
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"--allure: {command[0]} cannot be run ({error}); {INSTALL}") from None
    if done.returncode:
        said = " ".join((done.stderr or done.stdout).split())[:400]
        raise InputError(f"--allure: {command[0]} failed ({said}); check --history, or {INSTALL}")
    return done.stdout
