"""Reads the files that people write: lots, rigs, answers and sample lists."""
