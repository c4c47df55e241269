"""Readers of cycler exports, logger traces and per-cycle summaries."""

from pytest_battery.recorded.readers.recording import COUNTERS, RecordedStep, Recording

__all__ = ["COUNTERS", "RecordedStep", "Recording"]
