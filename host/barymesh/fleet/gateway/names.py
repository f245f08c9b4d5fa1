"""Which board a name stands for, where two claim it or the project says otherwise."""

from collections.abc import Mapping

from barymesh.survey.network import Json


def mac_of(hello: Json) -> str:
    return bytes.fromhex(hello["mac"]).hex(":")


def resolve(
    hellos: Mapping[int, Json], names_by_mac: Mapping[str, str]
) -> tuple[dict[str, int], list[str]]:
    """The address of each name, and warnings. `names_by_mac` is the project's."""
    ours = any(mac_of(hello) in names_by_mac for hello in hellos.values())
    owners = {name: mac for mac, name in names_by_mac.items()} if ours else {}
    addresses: dict[str, int] = {}
    warnings = []
    # The project's own first. Then the latest to be flashed, as a replacement is.
    for address in sorted(hellos, key=lambda a: (mac_of(hellos[a]) not in names_by_mac, -a)):
        name, mac = hellos[address]["name"], mac_of(hellos[address])
        if name in owners and mac not in names_by_mac:
            warnings.append(
                f"The board {mac} answers as {name!r}, but {owners[name]} has replaced it, so it "
                "is not used. Switch it off, or flash it with a new --name."
            )
        elif (first := addresses.setdefault(name, address)) != address:
            warnings.append(
                f"Two boards are named {name!r}: {mac_of(hellos[first])} and {mac}. Only the "
                "first is used; flash the other with a new name."
            )
    return dict(sorted(addresses.items(), key=lambda entry: entry[1])), warnings
