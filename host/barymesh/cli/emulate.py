"""`barymesh emulate`."""

from pathlib import Path

import click

from barymesh.cli.options import Number, chip_options


@click.command("emulate", short_help="Run emulated boards behind serial ports.")
@click.argument("count", metavar="[N]", type=click.IntRange(1), required=False)
@click.option(
    "--ranges",
    metavar="FILE",
    help="One board for each id in this file; only ranged pairs hear each other.",
)
@click.option(
    "--truth",
    metavar="FILE",
    help="One board at each position in this file, with a modelled DW1000.",
)
@click.option(
    "--radius",
    type=click.FloatRange(0, min_open=True),
    help="With --truth: how many metres a board reaches.",
)
@click.option(
    "--on",
    type=click.Choice(["micropython", "qemu"], case_sensitive=False),
    default="micropython",
    show_default=True,
    help="MicroPython for this computer, or the official image on emulated chips.",
)
@click.option("--blank", is_flag=True, help="No firmware, for `barymesh flash` to set up.")
@click.option("--loss", type=Number(0, 0.9), default=0.0, help="Share of frames lost.")
@click.option(
    "--seed", type=click.IntRange(0), default=0, help="Of the loss and the ranging model."
)
@click.option("--micropython", metavar="PATH", help="The interpreter to run.")
@click.option("--heap", metavar="SIZE", help="Heap of each board, such as 190k.")
@chip_options
def command(
    count: int | None,
    ranges: str | None,
    truth: str | None,
    radius: float | None,
    on: str,
    blank: bool,
    loss: float,
    seed: int,
    micropython: str | None,
    heap: str | None,
    qemu: Path | None,
    image: Path | None,
    chips: int | None,
) -> None:
    """Run emulated boards, each with a serial port, until Ctrl-C.

    It prints each board's name and port. N boards are named n1, n2... and all hear each other.
    While they run, type "off NAME", "on NAME" or, with --truth, "move NAME X Y Z".

    \b
    Examples:
      barymesh emulate 6
      barymesh emulate --ranges ranges.csv --loss 0.1
      barymesh emulate 1 --on qemu --blank
    """
    import contextlib
    import signal

    from barymesh.cli.emulate_orders import ORDERS, obey, typed_lines
    from barymesh.emulator.chip import ChipBench, find_setup
    from barymesh.emulator.process import MAX_BOARDS, Emulator
    from barymesh.files import read_points, read_site
    from barymesh.model.text import printable
    from barymesh.model.topology import by_centrality, neighbours

    if [count, ranges, truth].count(None) != 2:
        raise click.UsageError("Give one of N, --ranges and --truth.")
    if radius and not truth:
        raise click.UsageError("--radius goes with --truth.")
    if on == "qemu" and (truth or micropython or heap):
        raise click.UsageError("--truth, --micropython and --heap go with --on micropython.")
    if on != "qemu" and (qemu or image or chips):
        raise click.UsageError("--qemu, --image and --chips go with --on qemu.")
    if count and count > MAX_BOARDS:
        raise click.UsageError(f"The emulator runs at most {MAX_BOARDS} boards.")
    ranging = None
    if truth:
        from barymesh.simulator.ranging.model import ModelledRanging

        ranging = ModelledRanging("dw1000", read_points(truth), radius, seed)
        hears = ranging.hears()
    elif ranges:
        site = read_site(ranges, None)
        hears = neighbours(site.ids, site.links)
    else:
        names = [f"n{k + 1}" for k in range(count or 0)]
        hears = {name: set(names) for name in names}

    emulator: Emulator | ChipBench
    if on == "qemu":
        setup, chosen = find_setup(qemu, image), by_centrality(hears)[:chips]
        emulator = ChipBench(list(hears), hears, loss, seed, setup, chosen, blank)
    else:
        emulator = Emulator(list(hears), hears, loss, seed, micropython, heap, ranging, blank)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    with contextlib.suppress(KeyboardInterrupt), emulator:
        for name, port in emulator.ports.items():
            click.echo(f"{printable(name)}\t{port}")
        click.echo("Use these ports from another terminal. Ctrl-C stops the boards.", err=True)
        click.echo(f"Type here: {ORDERS}.", err=True)
        told: dict[str, str] = {}
        for line in typed_lines():
            if line.strip():
                click.echo(printable(obey(line, emulator)), err=True)
            for name, crash in emulator.crashes().items() - told.items():
                told[name] = crash
                click.echo(f"{printable(name)} stopped:\n{crash}", err=True)
