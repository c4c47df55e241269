"""Runs a command in the project's own environment, which it sets up in .venv on first use.

python run.py pytest suites/gb36276     any command of the environment, with its arguments
python run.py test                      the project's tests
python run.py benchmarks                the benchmarks
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
HOME = ROOT / ".venv"
SCRIPTS = HOME / ("Scripts" if os.name == "nt" else "bin")
SHORTHANDS = {"test": ["pytest", "-n", "auto", "--dist=worksteal"], "benchmarks": ["python", "-m", "benchmarks"]}
EXTRAS = {"test": "[test]", "ruff": "[test]", "mypy": "[test]", "benchmarks": "[benchmarks]"}


def install(extra: str) -> None:
    stamp = HOME / f"installed{extra}.txt"
    wanted = hashlib.sha256((ROOT / "pyproject.toml").read_bytes()).hexdigest()
    if stamp.is_file() and stamp.read_text(encoding="ascii") == wanted:
        return
    print(f"installing pytest-battery{extra} into {HOME}", file=sys.stderr, flush=True)
    if not (SCRIPTS / ("pip.exe" if os.name == "nt" else "pip")).exists():
        venv.create(HOME, with_pip=True, symlinks=os.name != "nt")
    pip = [str(SCRIPTS / "python"), "-m", "pip", "install", "--quiet", "--no-compile", "--disable-pip-version-check"]
    if subprocess.run([*pip, "--editable", f".{extra}"], cwd=ROOT, check=False).returncode:
        sys.exit("the installation failed; see pip's message above")
    stamp.write_text(wanted, encoding="ascii")


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 - this file is run before anything has checked
        sys.exit("pytest-battery needs Python 3.11 or later")
    if not arguments or arguments[0].startswith("-"):
        sys.exit(__doc__)
    install(EXTRAS.get(arguments[0], ""))
    name, *rest = [*SHORTHANDS.get(arguments[0], arguments[:1]), *arguments[1:]]
    command = [str(SCRIPTS / name), *rest]
    os.environ["PATH"] = f"{SCRIPTS}{os.pathsep}{os.environ.get('PATH', '')}"
    os.environ.pop("PYTHONDONTWRITEBYTECODE", None)  # pip was told not to compile, so that only what is used ever is
    try:
        if os.name != "nt":
            os.execv(command[0], command)  # so that a signal reaches the run itself
        signal.signal(signal.SIGINT, lambda *_: None)  # Ctrl-C is the run's to handle, and it needs time
        return subprocess.run(command, check=False).returncode
    except FileNotFoundError:
        sys.exit(f"{name} is not a command of the environment; try pytest or pytest-battery")


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
