"""Runs each benchmark in a process of its own, or only those that are named."""

import subprocess
import sys

NAMES = ("speed", "scale", "reading", "reporting", "accuracy", "soak", "faults")

if unknown := [name for name in sys.argv[1:] if name not in NAMES]:
    sys.exit(f"unknown benchmark {unknown[0]!r}; use any of: {', '.join(NAMES)}")
failed = False
for name in sys.argv[1:] or NAMES:
    print(f"\n== {name}", flush=True)
    failed |= bool(subprocess.run([sys.executable, "-m", f"benchmarks.{name}"], check=False).returncode)
sys.exit(failed)
