"""Foresees a run from its rehearsal: how long it takes, on which channel and chamber, and with which set-points."""
