"""Imports run one way, as docs/architecture.md has them."""

import ast
import re

import pytest_battery
from tests.harness import ROOT

MAY_IMPORT = {
    "model": set(),
    "files": {"model"},
    "record": {"model"},
    "bench": {"model", "files", "record"},
    "sim": {"model"},
    "live": {"model", "files", "sim"},
    "recorded": {"model", "files", "record"},
    "report": {"model", "files", "record"},
    "panel": {"model", "files", "record", "report"},
    "planning": {"model", "live", "report"},
}
ON_TOP = {"plugin", "cli", "api.py", "__init__.py"}
PACKAGE = ROOT / "pytest_battery"


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{'.' * node.level}{node.module}.{alias.name}" for alias in node.names)


def test_each_package_imports_only_what_lies_below_it():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        own = path.relative_to(PACKAGE).parts[0]
        for name in () if own in ON_TOP else imports(path):
            top, _, rest = name.partition(".")
            below = top != "pytest_battery" or rest.split(".")[0] in {own, *MAY_IMPORT[own]}
            if not below or top in ("pytest", "_pytest", "xdist", ""):
                wrong.append(f"{path.relative_to(ROOT)}: {name}")
    assert wrong == []


def test_the_simulator_sees_no_clause_and_no_limit():
    judging = re.compile(r"pytest_battery\.model\.(suite|standard|criteria|results|allocation|verdict|conditions)")
    assert [name for path in (PACKAGE / "sim").glob("*.py") for name in imports(path) if judging.match(name)] == []


def test_rig_code_never_asserts():
    paths = [path for name in ("bench", "sim", "live", "recorded") for path in (PACKAGE / name).rglob("*.py")]
    trees = {path.name: ast.parse(path.read_text(encoding="utf-8")) for path in paths}
    assert [name for name, tree in trees.items() if any(isinstance(node, ast.Assert) for node in ast.walk(tree))] == []


def test_suites_use_the_public_names_and_all_of_them():
    used = {name for path in (ROOT / "suites").rglob("*.py") for name in imports(path) if name.startswith("pytest_b")}
    assert used - {"pytest_battery"} == {f"pytest_battery.{name}" for name in pytest_battery.__all__}
