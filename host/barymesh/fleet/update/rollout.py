"""One update from start to end: look, spread, switch, and keep."""

from base64 import b64decode
from contextlib import suppress
from dataclasses import dataclass

from barymesh.errors import DeviceError, InputError
from barymesh.fleet.gateway import Gateway
from barymesh.fleet.update.boards import SILENT, TROUBLE, Boards
from barymesh.fleet.update.spreading import Spreading
from barymesh.fleet.update.trial import Trial
from barymesh.fleet.update.version import Version
from barymesh.survey.explain.network import named
from barymesh.survey.network import Progress
from barynode.update.image import DIGEST_BYTES, release_of

_LOOK_S = 60.0  # for a board to read its own firmware, even during a survey
_PAUSE_S = 0.5

_ON_OTHER_TRIAL = "It is still trying another version. Run this again in a few minutes."
_HELD_BACK = (
    "It holds the new version, and was not switched: that speaks another radio protocol, and would "
    "cut off the boards that lack it. Run this again once all can be reached."
)


@dataclass
class Outcome:
    """Boards by name."""

    updated: list[str]
    current: list[str]  # those that had the version already
    behind: dict[str, str]  # and why
    patch_bytes: int
    warnings: list[str]


def update(
    gateway: Gateway,
    key: bytes,
    version: Version,
    allow_older: bool = False,
    progress: Progress | None = None,
) -> Outcome:
    """A board of `gateway.expected` that does not answer counts as left behind."""
    if progress:
        progress("looking for boards")
    boards = Boards(gateway, progress)
    absent = dict.fromkeys(sorted(gateway.expected - boards.addresses.keys()), SILENT)
    if not allow_older:
        _refuse_older(boards, version)
    trial = Trial(boards, version, _look(boards))

    current: list[int] = []
    needy: list[int] = []
    on_trial: list[int] = []
    for address in boards.present(boards.addresses.values()):
        state, is_new = boards.state(address), boards.replies[address]["runs"] == version.id
        if state not in ("switching", "trial", "kept"):
            (current if is_new else needy).append(address)
        elif is_new or state == "switching":
            on_trial.append(address)  # from a run that was interrupted
        else:
            boards.behind[address] = _ON_OTHER_TRIAL
    if on_trial:
        # They can pass nothing on until they are kept, and their time is running out.
        trial.confirm(on_trial)
        trial.await_restart()
    helpers = current + boards.present(trial.kept)

    patch = b""
    if needy:
        patch = version.patch(_held_by_all(boards, needy))
        offer = version.offer(patch, key, allow_older)
        spreading = Spreading(boards, needy, helpers, patch, offer)
        spreading.run()
        cuts_off = any(hello.get("radio") != version.radio for hello in gateway.nodes.values())
        if cuts_off and (absent or boards.behind):
            boards.behind |= dict.fromkeys(boards.present(needy), _HELD_BACK)
        _close(boards, helpers)
        trial.confirm(trial.switch(boards.present(needy), spreading))
        trial.await_restart()
    else:
        _close(boards, current)

    names = {address: name for name, address in boards.addresses.items()}
    behind = {names[a]: why for a, why in boards.behind.items() if a not in (*trial.kept, *current)}
    return Outcome(
        updated=[name for address, name in names.items() if address in trial.kept],
        current=[name for address, name in names.items() if address in current],
        behind=dict(sorted((behind | absent).items())),
        patch_bytes=len(patch),
        warnings=gateway.warnings,
    )


def _refuse_older(boards: Boards, version: Version) -> None:
    """Each board refuses too, but by then the others might have been changed."""
    hellos, release = boards.gateway.nodes, release_of(version.release)
    later = [n for n, a in boards.addresses.items() if release_of(hellos[a]["version"]) > release]
    if later:
        raise InputError(
            f"this barymesh is {version.release}, and these boards run a later release: "
            f"{named(later)}. Upgrade barymesh, or give --allow-older to take them back."
        )


def _look(boards: Boards) -> float:
    """Learn what each board runs. Returns the seconds that it takes to ask them all once."""
    pending, pass_s, end_s = list(boards.addresses.values()), 0.0, None
    while pending := boards.present(pending):
        began_s = boards.now_s()
        for done, _ in enumerate(boards.ask_each(pending, "look"), 1):
            boards.say(f"reading the boards' versions: {done} of {len(pending)}")
        pass_s = max(pass_s, boards.now_s() - began_s)
        pending = [a for a in pending if boards.state(a) in (None, "busy")]
        if end_s and began_s > end_s:
            boards.behind |= dict.fromkeys(boards.present(pending), TROUBLE["memory"])
        end_s = end_s or boards.now_s() + boards.allow_s(_LOOK_S)
        boards.pause(_PAUSE_S if pending else 0)
    return pass_s


def _held_by_all(boards: Boards, needy: list[int]) -> set[bytes]:
    """The digests of the parts that need not be sent. One board speaks for all of its version."""
    held: dict[str, set[bytes]] = {}
    for address in needy:
        runs = boards.replies[address]["runs"]
        if not held.get(runs):
            data = b64decode((boards.ask(address, "parts") or {}).get("parts", ""))
            held[runs] = {data[at : at + DIGEST_BYTES] for at in range(0, len(data), DIGEST_BYTES)}
    return set.intersection(*held.values())


def _close(boards: Boards, idle: list[int]) -> None:
    """Boards that will not reboot give back the heap and the flash that the update took."""
    spoilt = [a for a in boards.behind if boards.state(a) in ("damaged", "storage", "unfit")]
    with suppress(DeviceError):
        list(boards.ask_each(boards.present(idle) + spoilt, "close"))
