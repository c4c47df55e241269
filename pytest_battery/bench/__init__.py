"""What the fixtures hand out: runs a step, checks its conditions and journals it."""
