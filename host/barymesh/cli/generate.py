"""barymesh generate"""

from pathlib import Path

import click

from barymesh.cli.options import Number

_MAX_NODES = 10_000
_MAX_LINKS = 2_000_000
_LENGTH = Number(0, 1e5)


@click.command()
@click.argument("scene", type=click.Choice(["case1", "case2", "room", "hall"]), default="room")
@click.option(
    "-o",
    "--output",
    "folder",
    type=click.Path(file_okay=False, path_type=Path),
    help="The folder to write.  [default: named after the scene]",
)
@click.option("--nodes", type=click.IntRange(2, _MAX_NODES), metavar="N", help="How many nodes.")
@click.option("--box", type=_LENGTH, nargs=3, metavar="X Y Z", help="The site's size in metres.")
@click.option("--radius", type=_LENGTH, metavar="M", help="How far a node can range.")
@click.option("--noise", type=_LENGTH, default=0.0, metavar="M", help="Standard deviation.")
@click.option("--blocked", type=Number(0, 1), default=0.0, help="Share of links that read long.")
@click.option("--offset", type=Number(-100, 100), default=0.0, metavar="M", help="On every range.")
@click.option(
    "--anchors",
    type=click.Choice(["corners", "random"]),
    default="corners",
    show_default=True,
    help="Which four nodes become anchors.",
)
@click.option("--seed", type=click.IntRange(0), default=0, metavar="N", help="For another layout.")
@click.option("--force", is_flag=True, help="Replace files that are already there.")
def command(
    scene: str,
    folder: Path | None,
    nodes: int | None,
    box: tuple[float, float, float] | None,
    radius: float | None,
    noise: float,
    blocked: float,
    offset: float,
    anchors: str,
    seed: int,
    force: bool,
) -> None:
    """Make up a site: ranges.csv, anchors.csv and truth.csv.

    case1 and case2 are the paper's cubes of 50 and 1,000 nodes. The options change any part of
    a scene.

    \b
    Examples:
      barymesh generate hall --noise 0.1
      barymesh generate --nodes 30 --box 20 10 4 --radius 9 -o shed
    """
    import math

    from barymesh import files
    from barymesh.errors import InputError
    from barymesh.model import scenes
    from barymesh.model.text import counted

    preset = scenes.BOXES[scene]
    shape = scenes.Box(
        nodes or preset.nodes, box or preset.size_m, preset.radius_m if radius is None else radius
    )
    share_in_reach = math.prod(min(1, 2 * shape.radius_m / side) for side in shape.size_m if side)
    if shape.nodes**2 / 2 * share_in_reach > _MAX_LINKS:
        raise InputError(f"that makes over {_MAX_LINKS:,} links. Lower --radius or --nodes.")
    folder = folder or Path(scene)
    paths = [folder / f"{name}.csv" for name in ("ranges", "anchors", "truth")]
    if not force and (taken := [path for path in paths if path.exists()]):
        raise InputError(f"{taken[0]} exists. Choose another folder with -o, or pass --force.")
    made = scenes.generate(shape, seed, noise, blocked, offset, anchors)
    if not made.site.links:
        raise InputError(f"no two nodes are within {shape.radius_m:g} m. Raise --radius.")
    files.make_folder(folder)
    files.write_ranges(made.site.links, paths[0])
    files.write_points(made.site.anchors, paths[1])
    files.write_points(made.truth, paths[2])
    links = counted(len(made.site.links), "link")
    click.echo(f"Wrote {shape.nodes} nodes and {links}. In {folder}, try:")
    click.echo("  barymesh locate ranges.csv --anchors anchors.csv --truth truth.csv")
