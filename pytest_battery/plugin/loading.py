"""Loads a suite's folder, and finds the mistakes in its declarations before anything runs."""

from __future__ import annotations

import sys
import traceback
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from types import ModuleType

from pytest_battery.bench.fixtures import NAMES
from pytest_battery.files.text import read_text
from pytest_battery.files.toml import read_toml, unknown, validated
from pytest_battery.model.errors import InputError
from pytest_battery.model.product import Product
from pytest_battery.model.standard import Standard, in_print_order
from pytest_battery.model.suite import Clause, Procedure, Suite
from pytest_battery.plugin.marks import DECLARATION
from pytest_battery.plugin.options import STANDARD_FILE

DEMONSTRATION_LOT = "demo_lot.toml"


def load_suite(folder: Path) -> Suite:
    if sys.flags.optimize:
        raise InputError("with -O or PYTHONOPTIMIZE, Python drops `assert conforms(...)` unjudged; run without it")
    folder = folder.resolve()
    if not (folder / STANDARD_FILE).is_file():
        raise InputError(f"{folder}: is not a suite, for it has no {STANDARD_FILE}; give one such as suites/gb36276")
    standard = validated(Standard, read_toml(folder / STANDARD_FILE), folder / STANDARD_FILE)
    clauses: dict[str, Clause] = {}
    procedures: dict[str, Procedure] = {}
    for module in _modules(folder):
        for name, value in vars(module).items():
            declared = getattr(value, "__dict__", {}).get(DECLARATION)
            if isinstance(declared, Clause):
                if not name.startswith("test_") or clauses.setdefault(declared.test, declared) is not declared:
                    raise InputError(f"{module.__file__}: {name}: a clause needs a name test_... of its own; rename it")
                if any(mark.name == "parametrize" for mark in getattr(value, "pytestmark", ())):
                    raise InputError(f"{module.__file__}: {name}: a clause cannot be parametrized; loop inside it")
            elif isinstance(declared, Procedure) and procedures.setdefault(declared.name, declared) is not declared:
                raise InputError(f"{module.__file__}: {name}: two procedures have this name; rename one")
    ordered = dict(sorted(clauses.items(), key=lambda item: in_print_order(item[1].clause)))
    suite = Suite(folder, standard, ordered, procedures)
    if not clauses:
        raise InputError(f"{folder}: has no clause; mark a function in a test_*.py file with @clause")
    for part in (*procedures.values(), *clauses.values()):
        if problem := next(_problems(part, suite), None):
            raise InputError(f"{folder}: {part.name}: {problem}")
    return suite


def suite_files(folder: Path) -> dict[str, str]:
    """The text of all that decides a suite's procedures and limits."""
    paths = [*sorted(folder.rglob("*.py")), folder / STANDARD_FILE]
    return {path.relative_to(folder).as_posix(): read_text(path).replace("\r\n", "\n") for path in paths}


def _modules(folder: Path) -> Iterator[ModuleType]:
    """Under the names that pytest's default import mode gives them, so that each is imported once."""
    if not (folder / "__init__.py").is_file() or not folder.name.isidentifier():
        raise InputError(f"{folder}: a suite is a package; give it an __init__.py and a name that Python can import")
    root = next(parent for parent in folder.parents if not (parent / "__init__.py").is_file())
    package = ".".join(folder.relative_to(root).parts)
    if str(root) not in sys.path:
        sys.path.insert(0, str(root))
    for path in (folder / "__init__.py", *folder.glob("conftest.py"), *sorted(folder.glob("test_*.py"))):
        try:
            module = import_module(package if path.stem == "__init__" else f"{package}.{path.stem}")
        except Exception as error:
            frames = [frame for frame in traceback.extract_tb(error.__traceback__) if str(folder) in frame.filename]
            place = f"{frames[-1].filename}:{frames[-1].lineno}" if frames else path
            raise InputError(f"{place}: cannot be imported ({type(error).__name__}: {error}); correct it") from None
        if Path(module.__file__ or "").resolve().parent != folder:
            raise InputError(f"{folder}: the name {package!r} is taken by {module.__file__}; rename the folder")
        yield module


def _problems(part: Procedure, suite: Suite) -> Iterator[str]:
    standard = suite.standard
    ratings = [*Product.model_fields, *standard.ratings]
    yield from (unknown("reading", each, standard.readings) for each in part.readings if each not in standard.readings)
    needed = [key for need in (*part.needs, *standard.needs) for key in need.split(" or ")]
    yield from (unknown("rating", each, ratings) for each in needed if each not in ratings)
    if isinstance(part, Clause):
        sample_tests = [test for test, clause in suite.clauses.items() if not clause.over]
        yield from (unknown("sample test", each, sample_tests) for each in part.over if each not in sample_tests)
        inspections = standard.inspections
        yield from (unknown("inspection", each, inspections) for each in part.samples or () if each not in inspections)
    else:
        fixtures = [*NAMES, *suite.procedures]
        yield from (unknown("fixture", each, fixtures) for each in part.arguments if each not in fixtures)
        if part.name in NAMES:
            yield "that is the name of a battery fixture; rename it"
