"""`pytest-battery panel DIR`: a page from which to watch a run, answer its prompts and stop it."""

import argparse
import contextlib
from pathlib import Path

from pytest_battery.model.errors import InputError
from pytest_battery.model.text import Text, say
from pytest_battery.panel.server import Panel
from pytest_battery.record.journal import FILE


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="DIR", help="the record's folder, which need not exist yet")
    parser.add_argument("--port", type=int, default=0, help="on 127.0.0.1; by default any free one")
    parser.add_argument("--lang", choices=("en", "zh"), default="en", help="the language that the page opens in")


def run(options: argparse.Namespace) -> int:
    folder: Path = options.folder
    if folder.is_file():
        raise InputError(f"{folder}: is a file; give the folder that a run printed")
    begun = (folder / FILE).exists()
    if not begun and (latest := max(folder.glob(f"*/{FILE}"), default=None)):
        raise InputError(f"{folder}: is a folder of records; name one, such as {latest.parent}")
    with Panel(folder.resolve(), options.port, options.lang) as panel:
        lines = [
            Text(
                "Open that address in a browser on this computer. Whoever has it can answer prompts and stop the run.",
                "请在本机浏览器中打开上述地址。持有该地址即可作答或停止试验。",
            ),
            Text("Ctrl-C closes the panel, and leaves the run as it is.", "按 Ctrl-C 关闭监控，试验不受影响。"),
        ]
        if not begun:
            lines.append(Text(f"{folder} holds no record yet; waiting for one.", f"{folder} 中尚无记录，正在等待。"))
        print(panel.url, *(say(line, options.lang) for line in lines), sep="\n", flush=True)
        with contextlib.suppress(KeyboardInterrupt):
            panel.serve_forever()
    return 0
