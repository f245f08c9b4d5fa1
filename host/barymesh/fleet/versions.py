"""Tells the user which boards of a fleet speak another version of the radio protocol."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping

from barymesh.network import Json
from barynode.link.frames import VERSION


def mixed_fleet(
    hellos: Mapping[int, Json],
    expected: Collection[str],
    names_by_mac: Mapping[str, str],
    hears_another_version: Callable[[int], bool],
) -> list[str]:
    """Warnings, from the hellos of the boards that the gateway reaches."""
    reached = sorted(hello["name"] for hello in hellos.values())
    missing = sorted(set(expected) - set(reached))
    if all("radio" in hello for hello in hellos.values()):
        return _outdated_in_earshot(hellos, missing, names_by_mac)
    # Version 1 counts the frames of another version, but does not note who sent them.
    if (expected and not missing) or not any(map(hears_another_version, hellos)):
        return []
    others = f" Those are among the ones that do not answer: {', '.join(missing)}." * bool(missing)
    return [
        f"These boards speak radio protocol 1: {', '.join(reached)}. They hear boards that speak "
        f"a newer one, and cannot work with them.{others} Run 'barymesh flash' on those that "
        f"speak protocol 1, to bring them to protocol {VERSION}."
    ]


def _outdated_in_earshot(
    hellos: Mapping[int, Json], missing: list[str], names_by_mac: Mapping[str, str]
) -> list[str]:
    heard = {mac: at for hello in hellos.values() for at, mac in hello.get("outdated", ())}
    for hello in hellos.values():
        heard.pop(hello["mac"], None)  # it has been flashed since
    if not heard:
        return []
    macs = {bytes.fromhex(mac).hex(":"): address for mac, address in heard.items()}
    boards = sorted(names_by_mac.get(mac, f"{mac} (address {macs[mac]})") for mac in macs)
    warning = (
        f"These boards speak radio protocol 1, and cannot work with those that speak {VERSION}: "
        f"{', '.join(boards)}. Run 'barymesh flash' on each."
    )
    if rest := [name for name in missing if name not in boards]:
        warning += f" The same may hold for these, which do not answer: {', '.join(rest)}."
    return [warning]
