"""A company's own incoming inspection of cells, as an example."""
