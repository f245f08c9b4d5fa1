"""Writes a lost project file and key again, from one board on USB and those that it reaches."""

from contextlib import closing, suppress

from barymesh.errors import DeviceError, InputError
from barymesh.files import check_writable
from barymesh.fleet.flashing.flash import ANSWER_S, reopen
from barymesh.fleet.flashing.membership import Membership, belongs, read_membership
from barymesh.fleet.flashing.repl import Lines, Repl
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.gateway.names import mac_of
from barymesh.fleet.project import RATES_MBPS, Member, Project, check_name, network_id, recordable
from barymesh.survey.explain.network import named
from barymesh.survey.network import Unreachable, ask, unpack_ranges


def recover(project: Project, port: str, lines: Lines) -> list[str]:
    """Add to the project what it lacks, and change no board. Returns warnings."""
    check_writable(project.path)
    with closing(Repl(port, lines)) as repl:
        if not repl.enter(ANSWER_S):
            raise DeviceError("MicroPython does not answer. Press RESET, or try another board.")
        mac, held = repl.runtime().mac, read_membership(repl)
    if not held:
        raise InputError("This board holds no key. Plug in one that is part of the network.")
    _check_same_network(project, held, mac)
    if not project.nodes:
        project.channel = held.channel
        project.rate_mbps = next((r for r in RATES_MBPS if r == held.board.get("rate_mbps")), 1)
    network = network_id(held.key, held.channel)
    if not project.nodes and held.name and held.address:
        own = Member(held.address, mac, network_id=network, calibration=held.calibration)
        project.nodes[held.name] = own
    try:
        with reopen(port, lines) as gateway:
            warnings = _record_boards(project, gateway, network)
    except DeviceError as error:  # the key is worth having, even from a board that does not run
        warnings = [f"The other boards could not be asked; `flash` lists each as it is. {error}"]
    # The file first: a key alone says nothing of the names and addresses that are taken.
    project.save()
    project.write_key(held.key)
    return warnings


def _record_boards(project: Project, gateway: Gateway, network: str) -> list[str]:
    """Their profiles stay open. `flash` reads each from its board, when it is next needed."""
    gateway.names_by_mac = project.names_by_mac()
    found = gateway.discover()
    warnings, ranged, clashing = list(gateway.warnings), set[int](), []
    for name, address in found.items():
        mac, settings = mac_of(gateway.nodes[address]), {}
        with suppress(Unreachable):
            settings = ask(gateway, address, {"do": "get", "names": ["calibration", "ranges"]})
        ranged |= unpack_ranges(settings.get("ranges", "")).keys()
        if not project.name_of(mac):
            if name in project.nodes or address in project.names_by_address():
                clashing.append(name)
                continue
            project.nodes[check_name(name)] = Member(address, mac)
        member = project.nodes[project.name_of(mac) or name]
        member.network_id = network
        member.calibration = member.calibration or recordable(settings.get("calibration"))
    # No new board may get the address of one that is switched off today.
    project.last_address = max(project.last_address, *gateway.nodes, *ranged)
    if clashing:
        warnings.append(
            f"{project.path} gives the name or address of these to other boards: {named(clashing)}."
        )
    if silent := ranged - gateway.nodes.keys() - project.names_by_address().keys():
        warnings.append(
            f"The boards hold ranges to {len(silent)} more that did not answer. Run this again "
            "once those are switched on."
        )
    return warnings


def _check_same_network(project: Project, held: Membership, mac: str) -> None:
    key = project.read_key()
    if key in (None, held.key) and (not project.nodes or belongs(held, mac, project, key)):
        return
    raise InputError(
        f"This board's key is not that of {project.path}, which is left as it was. Plug in another "
        "board, or name a new file with --project."
    )
