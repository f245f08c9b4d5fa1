"""Real boards: find them, flash them, and talk to the one that is plugged in."""
