"""A page on loopback from which to watch a run, answer its prompts and stop it. It works from the record alone."""
