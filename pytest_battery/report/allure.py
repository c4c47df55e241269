"""Allure results, written from the journal."""

from pathlib import Path

from pytest_battery.record.reader import Record


def write_allure(record: Record, folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
