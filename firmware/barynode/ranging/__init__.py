"""Ways for a board to measure its own ranges."""
