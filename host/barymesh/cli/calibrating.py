"""The work of `barymesh calibrate`, apart from its options so that `--help` need not import it."""

from __future__ import annotations

import json
import math
from itertools import combinations
from types import SimpleNamespace as Flags

import click
from rich.console import Console
from rich.table import Table
from rich.text import Text

from barymesh import files
from barymesh.cli import terminal
from barymesh.errors import InputError
from barymesh.fleet.devices import only_port
from barymesh.fleet.gateway import open_gateway
from barymesh.fleet.project import load_project
from barymesh.network import Json
from barymesh.ranging.calibration import MAX_BOARDS, Calibration, Pair, calibrate
from barymesh.ranging.model import UNCALIBRATED, ModelledRanging
from barymesh.site import Options, Point
from barymesh.venues import Emulated, Simulator

_FORMAT = 1


def run(flags: Flags) -> int:
    """Returns the exit status: 1 if a link is still far off."""
    if (flags.distances is None) == (flags.positions is None):
        raise InputError("give the boards' spacing once: a DISTANCES file, or --positions FILE.")
    if flags.on and (flags.port or not flags.positions):
        raise InputError("--on rehearses without boards. It needs --positions, and takes no -p.")
    if flags.positions:
        points = files.read_points(flags.positions, flags.unit)
        if len(points) > MAX_BOARDS:
            raise InputError(f"calibrate at most {MAX_BOARDS} boards at a time.")
        known_m = {(a, b): math.dist(points[a], points[b]) for a, b in combinations(points, 2)}
    else:
        site = files.read_site(flags.distances, None, flags.unit)
        terminal.warn(site.warnings)
        known_m = {(link.a, link.b): link.range_m for link in site.links}

    found = _rehearse(flags, points, known_m) if flags.on else _on_boards(flags, known_m)
    if flags.as_json:
        click.echo(json.dumps(_document(found)))
    else:
        _show(found, modelled=bool(flags.on))
    terminal.warn(found.warnings)
    return 0 if found.passed else 1


def _rehearse(flags: Flags, points: dict[str, Point], known_m: dict[Pair, float]) -> Calibration:
    model = ModelledRanging(flags.ranging, points, None, flags.seed, UNCALIBRATED)
    venue = Simulator(flags.seed) if flags.on == "sim" else Emulated(flags.seed)
    with venue.open(model.hears(), Options(), model) as opened, terminal.progress() as progress:
        return calibrate(opened.network, known_m, flags.ranging, progress)


def _on_boards(flags: Flags, known_m: dict[Pair, float]) -> Calibration:
    project = load_project(flags.project_path)
    strangers: list[str] = []

    def record(boards: dict[str, Json]) -> None:
        for name, setting in boards.items():
            if name in project.nodes:
                project.nodes[name].calibration = setting
            else:
                strangers.append(name)
        if len(strangers) < len(boards):
            project.save()

    port = flags.port or only_port()
    with open_gateway(port, flags.dtr, flags.rts) as gateway, terminal.progress() as progress:
        found = calibrate(gateway, known_m, flags.ranging, progress, record)
    if strangers:
        found.warnings.append(
            f"{project.path} does not list {', '.join(strangers)}, so their calibration is on "
            "the boards alone, and erasing them loses it. Name the right file with --project."
        )
    return found


def _document(found: Calibration) -> Json:
    links = [
        {"a": a, "b": b, "distance": metres}
        | {"before": found.before.get((a, b)), "after": found.after.get((a, b))}
        for (a, b), metres in found.known_m.items()
    ]
    head = {"format": _FORMAT, "ranging": found.kind, "unit": found.unit, "passed": found.passed}
    return head | {"boards": found.boards, "links": links, "warnings": found.warnings}


def _show(found: Calibration, modelled: bool) -> None:
    rssi = found.kind == "rssi"
    boards = Table("board", "RSSI offset, dB" if rssi else "antenna delay, ticks", box=None)
    for name, setting in found.boards.items():
        value = setting["rssi_offset_db" if rssi else "antenna_delay"]
        boards.add_row(Text(files.printable(name)), str(value))
    errors = (f"error {when}, {found.unit}" for when in ("before", "after"))
    links = Table("link", "distance, m", *errors, box=None)
    for pair, metres in found.known_m.items():
        cells = [
            f"{residuals[pair]:+.{1 if rssi else 3}f}" if pair in residuals else "not measured"
            for residuals in (found.before, found.after)
        ]
        links.add_row(Text(files.printable(" - ".join(pair))), f"{metres:.3f}", *cells)
    for table in (boards, links):
        for column in table.columns[1:]:
            column.justify = "right"
    console = Console(highlight=False)
    console.print(boards, "", links, "")
    console.print("These boards are modelled." if modelled else "The boards now use these values.")
