"""Which source modules are joined into which installed ones, the *units*.

Each module costs time to import and heap for good, so what is used together is installed together.
But above about 30 globals a unit overflows the collector's mark stack, which doubles the time of
every collection. Names are from inside the package `barynode`.
"""

ROOT = "__init__"

# A unit is freed when its first module is released. "x.*" is all of x that is not named elsewhere.
_UNITS = {
    # Apart from the rest, so that it can report a fault in any of it.
    ROOT: ("", "overlay", "port", "port.archive", "port.crash"),
    # Apart from the node, as Wi-Fi must take its RAM before the heap has grown.
    "_port": ("port.esp32", "port.radio", "port.ccm"),
    "_node": ("control.node", "control", "control.commands", "control.packet", "control.relay"),
    "_link": ("link.*",),
    "_common": (
        *("methods", "methods.job", "methods.view", "ranging", "consensus", "consensus.tree"),
        *("geometry", "geometry.jacobi", "geometry.scramble", "geometry.vectors"),
        "geometry.range_error",
    ),
    "_outdated": ("link.outdated",),
    "_idle": ("control.lifecycle", "control.stored", "control.upkeep", "control.checks"),
    "_auto": (
        *("methods.auto", "methods.auto.pipeline", "methods.auto.stages"),
        *("methods.auto.component", "methods.auto.initial.growth", "consensus.iteration"),
    ),
    "_refine": ("methods.auto.refine.*", "geometry.links"),
    "_scales": ("methods.auto.refine.scales",),
    "_selection": ("methods.auto.refine.selection",),
    # Apart from the default method, as a moving node needs these and none of that.
    "_lateration": ("geometry.cholesky", "geometry.multilateration", "geometry.planes"),
    "_explore": ("methods.auto.initial.paths", "methods.auto.initial.seed"),
    "_align": ("methods.auto.anchors.alignment", "geometry.procrustes"),
    "_verdict": ("methods.auto.uncertainty.verdict", "methods.auto.uncertainty.bounds"),
    "_fixed": ("control.tracking.fixed",),
    "_role": ("control.tracking.*", "ranging.polls"),
    # Three, as in one they double the time of every collection on the chip.
    "_tag": ("control.tracking.tag", "control.tracking.panel"),
    "_tracking": ("methods.tracking.*",),
    "_fitting": (
        "methods.tracking.snapshot",
        "methods.tracking.mirror",
        "methods.tracking.offsets",
    ),
    "_sums": ("methods.sums", "consensus.fkms", "consensus.kmc"),
    "_paper": ("methods.paper.*", "consensus.ls", "geometry.barycentric"),
    "_eigen": ("methods.paper.eigen",),
}

# Programs on a board import these, so they stay importable with the names that they define.
PUBLIC = ("control.node", "ranging.ranger", "methods.tracking.tracker")


def unit_of(module: str) -> str:
    """A module that is in no unit is one of its own."""
    parts = module.split(".")
    for entry in (module, *(".".join(parts[:k]) + ".*" for k in range(len(parts), 0, -1))):
        for unit, entries in _UNITS.items():
            if entry in entries:
                return unit
    return "_" + "_".join(parts)


def released(names: list[str], modules: list[str]) -> list[str]:
    """What `overlay.release` must forget on a board, when the source releases these names."""
    within = tuple(name + "." for name in names)
    named = [module for module in modules if (module + ".").startswith(within)]
    units = {unit_of(module) for module in named if _leads(module)}
    return sorted(units) + [module for module in PUBLIC if module in named]


def _leads(module: str) -> bool:
    return _UNITS.get(unit_of(module), (module,))[0].removesuffix(".*") == module
