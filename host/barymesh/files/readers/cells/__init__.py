"""What one cell holds: a length, a time, an angle, a pair of ids, or the name of a column."""
