"""Tells each node its own ranges, and its place if the user knows it. Nothing else."""

import math
import zlib
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress

from barymesh.errors import DeviceError
from barymesh.model.frames import origin_of
from barymesh.model.site import Link, Site
from barymesh.survey.network import Json, Network, Ranges, Unreachable, ask, pack_ranges
from barynode.methods.discovery import MAX_RANGES

_DECIMALS = 6
_READ_BACK_TOLERANCE = 2e-6  # relative: a board prints about seven digits


def inject(
    network: Network,
    site: Site,
    addresses: Mapping[str, int],
    ranging: str | None = None,
    keep: bool = True,
) -> dict[str, int]:
    """Give the site's nodes their settings and read them back. Returns those that have them.

    With `ranging`, boards measure anew at power-up. Without `keep`, nothing is written to flash.
    """
    reached = {name: addresses[name] for name in sorted(site.ids) if name in addresses}
    given: dict[str, Json] = {}
    while True:
        silent = []
        for name, settings in _settings(site, reached, ranging).items():
            try:
                if given.get(name) != settings:
                    _write(network, name, reached[name], settings, keep)
                    given[name] = settings
            except Unreachable:
                silent.append(name)
        if not silent:
            return reached
        # One that comes back would join the run with old settings, unless nobody lists it.
        reached = {name: address for name, address in reached.items() if name not in silent}


def forgetful(
    network: Network, site: Site, addresses: Mapping[str, int], ranging: str | None = None
) -> list[str]:
    """The nodes that no longer hold what `inject` gave them."""
    names = []
    for name, settings in _settings(site, addresses, ranging).items():
        with suppress(Unreachable):
            if _differences(network, name, addresses[name], settings):
                names.append(name)
    return names


def range_tables(links: list[Link], addresses: Mapping[str, int]) -> dict[int, Ranges]:
    """Each node's ranges, at most `MAX_RANGES`. A link is kept at both its ends or at neither."""
    tables: dict[int, Ranges] = {address: {} for address in addresses.values()}
    waiting = [link for link in links if link.a in addresses and link.b in addresses]
    degrees = Counter(name for link in waiting for name in (link.a, link.b))
    shares = [MAX_RANGES]
    if max(degrees.values(), default=0) > MAX_RANGES:
        # By lot and in growing shares, so that no node is starved and row order is immaterial.
        waiting.sort(key=_lot)
        shares = [1, 2, 3, 4, 6, 8, 16, 32, MAX_RANGES]
    for share in shares:
        for link in waiting:
            a, b = addresses[link.a], addresses[link.b]
            fewer, more = sorted((len(tables[a]), len(tables[b])))
            if fewer < share and more < MAX_RANGES:
                tables[a][b] = tables[b][a] = link.range_m, link.sigma_m
    return tables


def _lot(link: Link) -> tuple[int, str]:
    pair = "\0".join(sorted((link.a, link.b)))
    return zlib.crc32(pair.encode(errors="replace")), pair


def _settings(site: Site, addresses: Mapping[str, int], ranging: str | None) -> dict[str, Json]:
    origin = origin_of(site)
    tables = range_tables(site.links, addresses)
    settings = {}
    for name, address in addresses.items():
        anchor, height = site.anchors.get(name), site.heights.get(name)
        settings[name] = {
            "anchor": None if anchor is None else list(map(_local, anchor, origin)),
            "height": None if height is None else _local(height, origin[2]),
            "origin": list(origin),
            "ranges": pack_ranges(tables[address]),
            "ranging": ranging,
        }
    return settings


def _local(coordinate: float, origin: int) -> float:
    return round(float(coordinate) - origin, _DECIMALS)


def _write(network: Network, name: str, address: int, settings: Json, keep: bool) -> None:
    for _ in range(2):  # it may have rebooted in between
        ask(network, address, {"do": "set", "keep": keep, **settings}, name)
        wrong = _differences(network, name, address, settings)
        if not wrong:
            return
    raise DeviceError(
        f"node {name!r} did not keep its {' and '.join(wrong)}. Check that no two boards share "
        "this name, or flash it again."
    )


def _differences(network: Network, name: str, address: int, settings: Json) -> list[str]:
    held = ask(network, address, {"do": "get", "names": list(settings)}, name)
    return [key for key, value in settings.items() if not _same(held.get(key), value)]


def _same(held: object, sent: object) -> bool:
    if isinstance(held, list) and isinstance(sent, list):
        return len(held) == len(sent) and all(map(_same, held, sent))
    if isinstance(held, int | float) and isinstance(sent, float):
        return math.isclose(held, sent, rel_tol=_READ_BACK_TOLERANCE, abs_tol=1e-6)
    return held == sent
