"""T/GDCKCJH 056-2022, lithium-ion traction batteries for special vehicles: cells and packs."""
