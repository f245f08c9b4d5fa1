"""Tells each node its own ranges, and its place if the user knows it. Nothing else."""

import math
import zlib
from collections import Counter
from collections.abc import Mapping

from barymesh.errors import DeviceError
from barymesh.model.frames import origin_of
from barymesh.model.site import Link, Site
from barymesh.survey.network import Json, Network, Ranges, ask_all, node_at, pack_ranges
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
    """Give the site's nodes the settings that they lack, and check. Returns those that have them.

    With `ranging`, boards measure anew at power-up. Without `keep`, nothing is written to flash.
    """
    reached = {name: addresses[name] for name in sorted(site.ids) if name in addresses}
    given: dict[int, Json] = {}
    while True:
        wanted = _settings(site, reached, ranging)
        changed = {a: settings for a, settings in wanted.items() if given.get(a) != settings}
        silent = changed.keys() - _write(network, changed, keep)
        if not silent:
            return reached
        # One that comes back would join the run with old settings, unless nobody lists it.
        reached = {name: address for name, address in reached.items() if address not in silent}
        given = wanted


def forgetful(
    network: Network, site: Site, addresses: Mapping[str, int], ranging: str | None = None
) -> list[str]:
    """The nodes that no longer hold what `inject` gave them."""
    wrong = _read_back(network, _settings(site, addresses, ranging))
    return [name for name, address in addresses.items() if wrong.get(address)]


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


def _settings(site: Site, addresses: Mapping[str, int], ranging: str | None) -> dict[int, Json]:
    origin = origin_of(site)
    tables = range_tables(site.links, addresses)
    settings = {}
    for name, address in addresses.items():
        anchor, height = site.anchors.get(name), site.heights.get(name)
        settings[address] = {
            "anchor": None if anchor is None else list(map(_local, anchor, origin)),
            "height": None if height is None else _local(height, origin[2]),
            "origin": list(origin),
            "ranges": pack_ranges(tables[address]),
            "ranging": ranging,
        }
    return settings


def _local(coordinate: float, origin: int) -> float:
    return round(float(coordinate) - origin, _DECIMALS)


def _write(network: Network, wanted: dict[int, Json], keep: bool) -> set[int]:
    """Returns the nodes that answered to the end."""
    echo = {"do": "set", "keep": keep, "echo": True}
    held = ask_all(network, dict.fromkeys(wanted, echo))
    wrong = {address: _differences(held[address], wanted[address]) for address in held}
    for _ in range(2):  # one may reboot in between
        commands = {address: echo | wanted[address] for address in wrong if wrong[address]}
        wrong = {address: keys for address, keys in wrong.items() if not keys}
        held = ask_all(network, commands)
        wrong |= {a: _differences(held[a], wanted[a]) for a in held if held[a]}
        wrong |= _read_back(network, {a: wanted[a] for a in held if not held[a]})
    for address, keys in wrong.items():
        if keys:
            raise DeviceError(
                f"{node_at(network.names, address)} did not keep its {' and '.join(keys)}. Check "
                "that no two boards share this name, or flash it again."
            )
    return set(wrong)


def _read_back(network: Network, wanted: dict[int, Json]) -> dict[int, list[str]]:
    """In full, which firmware of any release can do."""
    commands = {a: {"do": "get", "names": list(settings)} for a, settings in wanted.items()}
    return {a: _differences(held, wanted[a]) for a, held in ask_all(network, commands).items()}


def _differences(held: Json, settings: Json) -> list[str]:
    if isinstance(held.get("ranges"), int):
        settings = settings | {"ranges": zlib.crc32(settings["ranges"].encode())}
    return [key for key in settings if key not in held or not _same(held[key], settings[key])]


def _same(held: object, sent: object) -> bool:
    if isinstance(held, list) and isinstance(sent, list):
        return len(held) == len(sent) and all(map(_same, held, sent))
    if isinstance(held, int | float) and isinstance(sent, float):
        return math.isclose(held, sent, rel_tol=_READ_BACK_TOLERANCE, abs_tol=1e-6)
    return held == sent
