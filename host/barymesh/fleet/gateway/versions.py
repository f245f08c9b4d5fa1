"""Tells the user which boards of a fleet speak another version of the radio protocol."""

from collections.abc import Callable, Collection, Mapping

from barymesh.survey.network import Json
from barynode.link.frames import VERSION

_PROBES = 3  # from each node, as answers get lost; a reply tells what the earlier ones found


def mixed_fleet(
    hellos: Mapping[int, Json],
    missing: Collection[str],
    names_by_mac: Mapping[str, str],
    ask_all: Callable[[Json], list[Json]],
) -> list[str]:
    """Warnings. `ask_all` gives a command to the boards in `hellos`, and time to act on it."""
    if all("radio" in hello for hello in hellos.values()):
        replies = [reply for _ in range(_PROBES) for reply in ask_all({"do": "probe"})]
        heard = {mac: at for reply in replies for at, mac in reply.get("outdated", ())}
        for hello in hellos.values():
            heard.pop(hello["mac"], None)  # it has been flashed since
        return [_outdated(heard, missing, names_by_mac)] if heard else []
    # Version 1 counts the frames of another version, but does not note who sent them.
    statuses = ask_all({"do": "status"})
    if not any(status.get("link", {}).get("drops", {}).get("version") for status in statuses):
        return []
    reached = ", ".join(sorted(hello["name"] for hello in hellos.values()))
    others = f" Those are among the ones that do not answer: {', '.join(sorted(missing))}."
    return [
        f"These boards speak radio protocol 1: {reached}. They hear boards that speak a newer "
        f"one, and cannot work with them.{others if missing else ''} Run 'barymesh flash' on "
        f"those that speak protocol 1, to bring them to protocol {VERSION}."
    ]


def _outdated(
    heard: Mapping[str, int], missing: Collection[str], names_by_mac: Mapping[str, str]
) -> str:
    macs = {bytes.fromhex(mac).hex(":"): address for mac, address in heard.items()}
    boards = sorted(names_by_mac.get(mac, f"{mac} (address {macs[mac]})") for mac in macs)
    warning = (
        f"These boards speak radio protocol 1, and cannot work with those that speak {VERSION}: "
        f"{', '.join(boards)}. Run 'barymesh flash' on each."
    )
    if rest := sorted(set(missing) - set(boards)):
        warning += f" The same may hold for these, which do not answer: {', '.join(rest)}."
    return warning
