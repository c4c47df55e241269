"""T/EJCCCSE, 24 V start and parking lithium-ion battery: the draft for comment."""
