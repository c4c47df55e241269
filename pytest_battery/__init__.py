"""Lithium-battery standards as pytest suites."""
