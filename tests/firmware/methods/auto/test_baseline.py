"""Seeded figures of the default method, so that a change which makes it worse is noticed."""

from statistics import median

import pytest

from auto_runs import errors_m, survey
from barymesh.model.scenes import Box, generate

_YARD = Box(20, (30, 25, 0.5), 16)

# Median error in metres and median rounds over the four seeds. Lower them when they improve.
BASELINES = {
    "room": ("room", 0.0, 3, 0.124, 50),
    "room with blocked links": ("room", 0.1, 3, 0.156, 88),
    "flat yard, horizontally": (_YARD, 0.0, 2, 0.067, 130),
}


@pytest.mark.parametrize("name", BASELINES)
def test_accuracy_and_rounds_have_not_drifted(name):
    box, blocked, axes, error_m, rounds = BASELINES[name]
    scenes = [generate(box, seed, 0.1, blocked) for seed in range(60, 64)]
    runs = [(survey(scene.site), scene.truth) for scene in scenes]
    errors = [error for done, truth in runs for error in errors_m(done, truth, axes)]
    assert len(errors) >= 0.95 * 4 * 16
    assert median(errors) < 1.1 * error_m
    assert median(done.rounds for done, _ in runs) < 1.25 * rounds
