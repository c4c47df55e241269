"""The project's own pytest configuration. The plugin loads by its entry point, so nothing is needed here.

This is the place for a laboratory's own `pytest_battery_drivers` and `pytest_battery_readers` hooks.
"""
