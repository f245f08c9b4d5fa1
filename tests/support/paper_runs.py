"""Jobs of the firmware in perfect rounds, for the tests of the paper's stages."""

import math
from dataclasses import dataclass

import numpy as np

from barymesh.model.scenes import from_points
from lockstep import run_lockstep


@dataclass
class Run:
    results: dict  # by name
    views: dict
    rounds: int
    longest_message: int

    def named(self, **fields):
        return {name for name, got in self.results.items() if fields.items() <= got.items()}

    def worst_error_m(self, truth):
        located = self.named(status="located")
        return max(math.dist(self.results[name]["position"], truth[name]) for name in located)


def views_of(site, method="paper", **job):
    # Imported here, so that a test can ask for the float32 firmware.
    from barynode.methods.job import Job
    from barynode.methods.view import View

    address = {name: k for k, name in enumerate(site.ids, 1)}
    ranges = {name: {} for name in site.ids}
    for link in site.links:
        ranges[link.a][address[link.b]] = ranges[link.b][address[link.a]] = link.range_m, 0.0
    views = {name: View(address[name], Job(method, **job), ranges[name]) for name in site.ids}
    for name, position in site.anchors.items():
        views[name].anchor = position
    return views


def run(views, talk=None):
    """Run the views' job, or `talk(view)`, and insist that a piece ends in a single round."""
    from barynode.methods import talk_for

    said = []
    by_address = {view.address: view for view in views.values()}

    def on_round(messages):
        said.append(max(map(len, messages.values())))
        for address in messages:
            by_address[address].round += 1

    talks = {address: (talk or talk_for)(view) for address, view in by_address.items()}
    results = run_lockstep(talks, {a: view.peers for a, view in by_address.items()}, on_round)
    for view in views.values():
        assert all(by_address[peer].round == view.round for peer in view.peers)
    return Run({n: results[view.address] for n, view in views.items()}, views, len(said), max(said))


def scene_of(points, anchors=(0, 1, 2, 3), radius_m=1e9, noise_m=0.0, cut=()):
    """Nodes n1, n2... at these points. `anchors` and the pairs in `cut` are indices."""
    scene = from_points(np.array(points, float), radius_m, np.random.default_rng(0), noise_m)
    site = scene.site
    site.anchors = {site.ids[k]: scene.truth[site.ids[k]] for k in anchors}
    gone = [{site.ids[i], site.ids[j]} for i, j in cut]
    site.links = [link for link in site.links if {link.a, link.b} not in gone]
    return scene


def cloud(count, seed=0):
    return np.random.default_rng(seed).uniform(-10, 10, (count, 3))
