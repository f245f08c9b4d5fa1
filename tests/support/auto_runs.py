"""The default method in perfect rounds, and the sites that its tests use."""

import json
import math
from dataclasses import replace

import numpy as np

from barymesh.model.frames import spread_out
from paper_runs import run, scene_of, views_of


def survey(site, previous=None, **job):
    views = views_of(site, "auto", **job)
    for name, view in views.items():
        view.height_m = site.heights.get(name)
        if previous and name in previous.results:
            view.previous_json = json.dumps(previous.results[name])
    return run(views)


def box(count, size_m, seed=0):
    return np.random.default_rng(seed).uniform(0, 1, (count, 3)) * size_m


def anchored(points, radius_m=1e9, noise_m=0.0, cut=()):
    return scene_of(points, spread_out(np.array(points, float)), radius_m, noise_m, cut)


def lengthened(site, by_m, links=None):
    """The site with these links (indices; all by default) reading long."""
    chosen = range(len(site.links)) if links is None else links
    return replace(
        site,
        links=[
            replace(link, range_m=link.range_m + by_m) if k in chosen else link
            for k, link in enumerate(site.links)
        ],
    )


def errors_m(done, truth, axes=3):
    return [
        math.dist(done.results[name]["position"][:axes], truth[name][:axes])
        for name in sorted(done.named(status="located"))
    ]


def misses(done, truth):
    """Error over bound for each located node, the worse of horizontal and vertical."""
    found = []
    for name in sorted(done.named(status="located")):
        position, (across_m, up_m) = done.results[name]["position"], done.results[name]["error95"]
        flat_m = math.dist(position[:2], truth[name][:2])
        found.append(max(flat_m / across_m, abs(position[2] - truth[name][2]) / max(up_m, 1e-3)))
    return np.array(found)


def noted(done, code):
    return {name: got["notes"][code] for name, got in done.results.items() if code in got["notes"]}


def shape_error_m(done, truth):
    """The worst error in a distance between placed nodes, which no choice of frame changes."""
    placed = {name: got["position"] for name, got in done.results.items() if got["position"]}
    return max(
        abs(math.dist(placed[a], placed[b]) - math.dist(truth[a], truth[b]))
        for a in placed
        for b in placed
    )
