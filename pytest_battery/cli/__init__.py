"""The `pytest-battery` command. Each subcommand is a module with `add_arguments` and `run`."""

import argparse
import io
import sys
from collections.abc import Sequence
from importlib import import_module
from importlib.metadata import version

from pytest_battery.model.errors import InputError, RecordError, RigFault, SuiteError

COMMANDS = {
    "init": "start a project with the suites and example rigs",
    "plan": "rehearse a lot: days, channels, peaks and set-points",
    "check-rig": "identify and check a rig's instruments without energising anything",
    "emulate": "serve a rig's emulators on loopback",
    "panel": "watch a run, answer its prompts or stop it, in a browser",
    "report": "write the report of a record",
    "verify": "check that a record is unchanged, and judge its data again",
    "compare": "show changed outcomes and shrinking margins between two records",
    "read": "show the steps in a cycler's file",
    "export": "write a record's data as Battery Data Format files",
    "describe": "print a suite's clauses as a Markdown page",
}


def main(argv: Sequence[str] | None = None) -> int:
    arguments = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page lacks some of our symbols
    parser = argparse.ArgumentParser(prog="pytest-battery", description="Tools around battery test runs.")
    parser.add_argument("--version", action="version", version=version("pytest-battery"))
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=summary)
        if arguments[:1] == [name]:  # only the chosen command pays for its imports
            module = import_module(f"{__name__}.{name.replace('-', '_')}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    options = parser.parse_args(arguments)
    try:
        return int(options.run(options))
    except BrokenPipeError:  # as under `| head`
        return 0
    except (InputError, SuiteError, RecordError, RigFault, OSError) as error:
        print(f"pytest-battery: error: {error}", file=sys.stderr)
        return 1 if isinstance(error, RigFault) else 2
    except KeyboardInterrupt:
        return 130
