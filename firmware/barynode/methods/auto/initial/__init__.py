"""First guesses. None is right on every site, so several are refined and the best fit wins."""
