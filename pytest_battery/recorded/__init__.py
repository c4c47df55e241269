"""Judging from files: readers of cycler exports, and the matcher that finds a clause's steps in them."""
