"""The error of one range, by which both the survey and the tracking filter judge.

It follows Student's t on a clear link, and has a long Cauchy tail on a blocked one.
"""

from math import pi, sqrt

_BLOCKED_EXCESS_M = 0.7  # what a wall or a body typically adds
_LONG_SIGMAS = 4.0  # and at least this, where the noise is large
_SHORT_SIGMAS = 1.0  # no obstacle shortens a range, so that side of the tail is narrow
# Where links are blocked, clear ones suffer reflections too. With few, this is least squares.
_HEAVINESS_PER_BLOCKED = 1.5  # heaviness is 1 over the t distribution's degrees of freedom
_MOST_HEAVINESS = 0.12


class ErrorModel:
    def __init__(self, noise_m: float, blocked: float) -> None:
        """`blocked` is the share of the links that are."""
        self._heaviness = min(_HEAVINESS_PER_BLOCKED * blocked, _MOST_HEAVINESS)
        self._decay = -0.5 - 0.5 / self._heaviness
        long_sigmas = max(_BLOCKED_EXCESS_M / noise_m, _LONG_SIGMAS)
        self._long, self._short = long_sigmas**2, _SHORT_SIGMAS**2
        self._clear_peak = (1 - blocked) * (1 - self._heaviness / 4) / sqrt(2 * pi)
        self._blocked_peak = blocked * 2 / (pi * (long_sigmas + _SHORT_SIGMAS))
        self._clear_weight = 1 + self._heaviness
        self._odds = self._blocked_peak / self._clear_peak

    def judge(self, sigmas: float) -> tuple[float, float, float, float]:
        """A residual's probability density, and the chance that its link is clear.

        Then its weight in the estimate of the noise, and in the fit.
        """
        square, width = sigmas * sigmas, self._long if sigmas > 0 else self._short
        core, tail = 1 + self._heaviness * square, width + square
        clear = self._clear_peak * core**self._decay
        density = clear + self._blocked_peak * width / tail
        clear /= density
        weight = clear * self._clear_weight / core
        return density, clear, weight, weight + 2 * (1 - clear) / tail

    def weigh(self, sigmas: float) -> float:
        """The last of `judge` alone, with two thirds of the garbage: every float is an object."""
        square, width = sigmas * sigmas, self._long if sigmas > 0 else self._short
        core, tail = 1 + self._heaviness * square, width + square
        blocked = self._odds * width / tail
        clear: float = core**self._decay
        return (clear * self._clear_weight / core + 2 * blocked / tail) / (clear + blocked)
