"""`barymesh status`."""

from pathlib import Path
from typing import Any

import click

from barymesh.cli.options import line_options, project_option

_HEADINGS = (
    "name",
    "MAC",
    "hops",
    "version",
    "uptime",
    "free heap",
    "hears",
    "drops and faults",
    "last exception",
)


@click.command("status", short_help="Show how every board of a network is doing.")
@click.option("-p", "--port", metavar="PORT", help="Any one board. [default: the only one on USB]")
@click.option("--blink", "to_blink", metavar="NAME", help="Blink this node's LED, to find it.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON, with each neighbour's RSSI.")
@line_options
@project_option
def command(
    port: str | None,
    to_blink: str | None,
    as_json: bool,
    dtr: bool | None,
    rts: bool | None,
    project_path: Path,
) -> None:
    """Show every node's version, uptime, free heap, neighbours, drop counters and last exception.

    \b
    Examples:
      barymesh status -p /dev/ttyUSB0
      barymesh status --blink n3
    """
    import json

    from rich.cells import cell_len, set_cell_size

    from barymesh.cli.terminal import warn
    from barymesh.errors import DeviceError
    from barymesh.fleet import status
    from barymesh.fleet.gateway import open_gateway
    from barymesh.fleet.project import load_project
    from barymesh.fleet.serial_port import only_port

    project = load_project(project_path)
    with open_gateway(port or only_port(), dtr, rts) as gateway:
        gateway.expected = set(project.nodes) if to_blink is None else {to_blink}
        gateway.names_by_mac = project.names_by_mac()
        if to_blink is not None:
            if not status.blink(gateway, to_blink):
                raise DeviceError(
                    f"{to_blink!r} answers, but its board profile names no LED. "
                    "Plug in one board at a time instead: `status` shows it at 0 hops. If it has "
                    "an LED, flash it with a profile that sets `led_pin`."
                )
            click.echo(f"{to_blink!r} blinks for {status.BLINK_S} s.", err=True)
            return
        nodes = status.read_status(gateway)
        warnings = [*gateway.warnings, *status.concerns(nodes, project)]
    if as_json:
        click.echo(json.dumps({"format": 1, "nodes": nodes, "warnings": warnings}, indent=1))
    else:
        rows = [_HEADINGS, *(_cells(node, status.faults(node)) for node in nodes)]
        widths = [max(map(cell_len, column)) for column in zip(*rows, strict=True)]
        for row in rows:
            click.echo("  ".join(map(set_cell_size, row, widths)).rstrip())
    warn(warnings)


def _cells(node: dict[str, Any], faults: dict[str, int]) -> tuple[str, ...]:
    from datetime import timedelta

    from barymesh.fleet.build.crashes import summary
    from barymesh.model.text import printable

    cells = (
        node["name"],
        node["mac"],
        node["hops"],
        node["version"],
        timedelta(seconds=node["uptime_ms"] // 1000),
        f"{node['health']['free_heap_bytes'] // 1024} KB",
        len(node["neighbours"]),
        ", ".join(f"{cause} {count}" for cause, count in sorted(faults.items())) or "-",
        summary(node["exception"]) if node["exception"] else "-",
    )
    return tuple(printable(str(cell)) for cell in cells)
