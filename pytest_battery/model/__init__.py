"""Products, lots, steps, criteria and outcomes. No I/O and no pytest."""
