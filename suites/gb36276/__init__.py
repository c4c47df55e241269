"""GB/T 36276-2023, lithium-ion batteries for electrical energy storage: cells."""
