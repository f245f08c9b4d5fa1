"""Both methods solved centrally in float64, and results compared with that or with the truth.

Imports `model`, and shares no code with the firmware. See docs/method.md.
"""

from barymesh.model.result import Result
from barymesh.model.site import Options, Site
from barymesh.reference.auto import solve_auto
from barymesh.reference.check import compare
from barymesh.reference.mesh import MAX_NODES, Mesh
from barymesh.reference.paper import solve_paper
from barymesh.reference.scoring import score

__all__ = ["MAX_NODES", "compare", "score", "solve"]


def solve(site: Site, options: Options) -> Result:
    """What `locate --on reference` prints. Nothing is sent, so its stats are zero."""
    mesh = Mesh.of(site)
    if options.method == "paper":
        return solve_paper(mesh, options).to_result(site, mesh, "paper")
    return solve_auto(mesh, options, site.ids).to_result(site, mesh, "auto")
