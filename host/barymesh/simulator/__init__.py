"""The unmodified firmware in virtual time."""
