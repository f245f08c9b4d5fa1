"""Sentences about the network itself, whichever method ran on it.

Only a user with boards is told to see to them. Other advice asks for ranges, which a tape measure
gives as well as a radio.
"""

from collections.abc import Callable, Iterable, Mapping

from barymesh.model.result import LinkResult
from barymesh.model.site import Site
from barymesh.model.text import counted, listed
from barymesh.survey.network import Json
from barynode.methods.discovery import MAX_NEIGHBOURS

NOT_FINITE = "Its computation overflowed. Check its ranges for wild values or a wrong unit."

# The report knows these two warnings by how one begins and the other ends.
RELATIVE = "The map is relative"
CORRECT_ANCHORS = "correct the input and run again."

_LISTED = 8
_FEWER_FAULTS = "Run it again with fewer simulated faults."


def silent(was_found: bool, source: str) -> str:
    if source == "boards":
        if was_found:
            return "It went silent during the run. Check its power and its distance from the rest."
        return (
            "No board of this name answered. Check that it is powered, in radio range of another, "
            "and flashed with this name for this network."
        )
    if was_found:
        return f"It went silent during the run. {_FEWER_FAULTS}"
    if source == "sim":
        return f"It never answered. {_FEWER_FAULTS}"
    return "The emulator did not reach it. Add ranges that join it to the rest, or use --on sim."


def failed(reply: Json, source: str) -> str:
    error = reply.get("exception")
    if not error:
        look = "'barymesh status' shows whom it hears, and how well."
        return f"Its run started over too often. {look if source == 'boards' else _FEWER_FAULTS}"
    if error.startswith("MemoryError"):
        return "It ran out of memory. Free some of its heap, or give it fewer neighbours."
    return f"Its firmware failed with {error}. Please report that, with the input files."


def cut_off(outcome: Json) -> str:
    if (size := outcome.get("size", 1)) == 1:
        return "No range joins it to the map. Add ranges from it to located nodes."
    return (
        f"No range joins its group of {size} to the rest of the map. Add ranges "
        "that bridge the gap, or give each group four anchors."
    )


def no_name_matches(wanted: list[str], found: list[str]) -> str:
    if not found:
        return "no node answered."
    return (
        f"no board has a name from the input: it names {named(wanted)}, and the boards are "
        f"{named(found)}. Use the boards' names in the files, or flash them with these."
    )


def warnings(
    site: Site,
    found: Mapping[str, int],
    replies: Mapping[str, Json],
    name_of: Callable[[int], str],
) -> list[str]:
    sentences = []
    if silent := [name for name in site.anchors if name not in replies]:
        sentences.append(f"The map was made without these silent anchors: {named(silent)}.")
    if unnamed := found.keys() - {*site.ids, *site.moving}:
        sentences.append(
            f"These boards answer, but the input does not name them: {named(unnamed)}."
        )
    for address in sorted({twin for reply in replies.values() for twin in reply["clashes"]}):
        sentences.append(
            f"Two boards answer as {name_of(address)!r}, so its neighbours cannot be trusted "
            "either. Switch one off, or flash it with a name of its own."
        )
    notes = {name: (reply["outcome"] or {}).get("notes", {}) for name, reply in replies.items()}
    if crowded := [name for name in notes if "crowded" in notes[name]]:
        sentences.append(
            f"A node uses at most {MAX_NEIGHBOURS} neighbours, so these left some ranges unused: "
            f"{named(crowded)}."
        )
    return sentences


def suspects(links: Iterable[LinkResult]) -> list[LinkResult]:
    """Worst first."""
    return sorted((k for k in links if k.suspect), key=lambda link: -abs(link.residual or 0))


def suspect_warnings(links: Iterable[LinkResult]) -> list[str]:
    pairs = [f"{link.a} - {link.b}" for link in suspects(links)]
    if not pairs:
        return []
    return [
        f"{counted(len(pairs), 'suspect link')} disagreed with the rest and counted for less: "
        f"{listed(pairs, _LISTED, str)}. Measure again, and look for an obstacle "
        "between the two ends."
    ]


def named(names: Iterable[str]) -> str:
    return listed(sorted(names), _LISTED, str)
