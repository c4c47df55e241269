"""Rigs made of instruments: drivers, their emulators, the step runner and safety."""
