"""Small sites and simulated networks for the tests of the node, the survey and the commands."""

import math
from itertools import combinations

from barymesh import files
from barymesh.model.site import Link, Site
from barymesh.model.topology import neighbours
from barymesh.simulator import SimulatedNetwork

TRUTH = {
    "a": (0.0, 0.0, 0.0),
    "b": (8.0, 0.5, 0.4),
    "c": (0.7, 7.0, 0.2),
    "d": (3.0, 3.5, 5.0),
    "e": (6.0, 6.0, 2.5),
    "f": (4.5, 1.5, 2.0),
    "g": (1.0, 4.0, 3.0),
}


def site_of(truth=TRUTH, anchors="abcd"):
    links = [Link(p, q, math.dist(truth[p], truth[q])) for p, q in combinations(truth, 2)]
    return Site(list(truth), links, {name: truth[name] for name in anchors})


def network_of(site, **settings):
    return SimulatedNetwork(site.ids, neighbours(site.ids, site.links), **settings)


def mesh_of(*pairs, **settings):
    """A network in which "ab" means that a and b hear each other."""
    site = Site(sorted(set("".join(pairs))), [Link(a, b, 1.0) for a, b in pairs])
    return network_of(site, **settings)


def worst_error_m(result, truth=TRUTH):
    return max(math.dist(node.position, truth[node.id]) for node in result.nodes if node.position)


def write_site(folder, truth=TRUTH):
    site = site_of(truth)
    files.write_ranges(site.links, folder / "ranges.csv")
    files.write_points(site.anchors, folder / "anchors.csv")
    files.write_points(truth, folder / "truth.csv")
