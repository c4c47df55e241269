"""A group standard for aluminium-anode lithium batteries (铝基电池): cells and modules."""
