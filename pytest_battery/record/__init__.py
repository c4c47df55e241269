"""The record: an append-only journal, and the ways to read it."""
