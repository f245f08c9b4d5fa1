"""From blank boards to nodes that answer: examine them all, decide, then work on all at once."""

import copy
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from barymesh.errors import BarymeshError, DeviceError, InputError
from barymesh.files import check_writable
from barymesh.fleet.flashing import images
from barymesh.fleet.flashing.bootloader import Bootloader, swapped
from barymesh.fleet.flashing.install import install
from barymesh.fleet.flashing.membership import (
    Membership,
    belongs,
    of_another_network,
    read_membership,
)
from barymesh.fleet.flashing.repl import Lines, Repl, Runtime
from barymesh.fleet.gateway import PLUGGED_IN, Gateway
from barymesh.fleet.profiles import Profile, load_profile, profile_names
from barymesh.fleet.project import Project, check_name, identity_file
from barymesh.fleet.serial_port import open_port
from barymesh.survey.network import ask

_OLDEST_MICROPYTHON = (1, 23, 0)
ANSWER_S = 6.0
_FIRST_BOOT_S = 30.0  # it formats the filesystem
_VANISH_S = 0.5  # a native USB port vanishes at each reset
_REAPPEAR_S = 10.0


@dataclass(frozen=True, kw_only=True)
class FlashOptions:
    board: str | None = None  # a profile
    image: Path | None = None
    erase: bool = False  # even where MicroPython would do
    new_key: bool = False
    adopt: bool = False  # take in boards of another network
    dry_run: bool = False
    before: str = "default-reset"
    baud: int = 460800
    lines: Lines = field(default_factory=Lines)


@dataclass
class Target:
    """One port, and what became of it."""

    port: str
    name: str | None = None
    chip: str = ""
    mac: str = ""
    address: int | None = None  # that it held before
    held: Membership | None = None
    stranger: bool = False  # what it holds is of another network, or of a board since replaced
    profile: Profile | None = None
    image: Path | None = None  # set if the board is to be erased
    repl: Repl | None = None
    outcome: str = ""
    error: BarymeshError | None = None


def flash(
    project: Project,
    targets: Sequence[Target],
    options: FlashOptions,
    may_erase: Callable[[list[Target]], bool],
    report: Callable[[Target, str], None] = lambda target, step: None,
) -> None:
    """Leave each target with an `outcome` or an `error`. One board's fault stops no other."""
    _check_request(project, targets, options)
    job = _Flashing(project, options, report)
    try:
        _each(targets, job.examine)
        job.recognise(targets)
        job.plan(targets)
        doomed = [target for target in targets if target.image and not target.error]
        if options.dry_run:
            return
        if doomed and not may_erase(doomed):
            for target in doomed:
                target.error = InputError("Left as it was: erasing it needs your yes, or --yes.")
        if not all(target.error for target in targets):
            job.enrol(targets)
            _each(targets, job.provision)
    finally:
        for target in targets:
            if target.repl:
                target.repl.close()


def reopen(port: str, lines: Lines) -> Gateway:
    """The gateway on a board that has just been told to reboot."""
    time.sleep(_VANISH_S)
    return Gateway(open_port(port, lines.dtr, lines.rts, appear_s=_REAPPEAR_S))


def _check_request(project: Project, targets: Sequence[Target], options: FlashOptions) -> None:
    ports = [target.port for target in targets]
    names = [check_name(target.name) for target in targets if target.name is not None]
    for given in (ports, names):
        for twice in {item for item in given if given.count(item) > 1}:
            raise InputError(f"{twice!r} is given twice.")
    if options.board:
        load_profile(options.board)
    check_writable(project.path)
    if options.new_key:
        return
    if project.read_key() is None and any(node.network_id for node in project.nodes.values()):
        raise InputError(
            f"{project.key_path} is missing, and the boards in {project.path} share that key. "
            "Plug in any one of them and run 'barymesh recover'."
        )
    if project.read_key() and not project.path.exists():
        raise InputError(
            f"{project.path} is missing, so the names and addresses in use under "
            f"{project.key_path} are unknown. Plug in any board of that network and run "
            "'barymesh recover', or start a new network with --new-key."
        )


def _each(targets: Sequence[Target], step: Callable[[Target], None]) -> None:
    bugs: list[Exception] = []

    def attempt(target: Target) -> None:
        try:
            step(target)
        except BarymeshError as error:
            target.error = error
        except Exception as error:
            bugs.append(error)

    # Daemons, unlike a pool's workers, let Ctrl-C end the program at once.
    threads = [
        threading.Thread(target=attempt, args=(target,), daemon=True)
        for target in targets
        if not target.error
    ]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    if bugs:
        raise bugs[0]


def _own_address(target: Target) -> int | None:
    """The one that it has in this network already."""
    return target.held.address if target.held and not target.stranger else None


def _enrol(project: Project, target: Target, profile: Profile) -> str:
    known_as = project.name_of(target.mac)
    recorded = known_as and project.nodes[known_as].profile
    name = project.enrol(target.mac, profile.name, target.name, _own_address(target))
    if target.held and not recorded:  # only the board knows these
        node = project.nodes[name]
        node.tx_power_dbm = node.tx_power_dbm or target.held.tx_power_dbm
        node.calibration = node.calibration or target.held.calibration
    return name


class _Flashing:
    def __init__(
        self, project: Project, options: FlashOptions, report: Callable[[Target, str], None]
    ) -> None:
        self._project = project
        self._options = options
        self._report = report
        self._project_lock = threading.Lock()

    def examine(self, target: Target) -> None:
        """Find out the chip, and whether it needs MicroPython. Changes nothing on the board."""
        options = self._options
        self._report(target, "examining")
        runtime = None
        if options.before != "no-reset":
            target.repl = repl = Repl(target.port, options.lines)
            try:
                if repl.enter(ANSWER_S):
                    runtime, target.held = repl.runtime(), read_membership(repl)
            except DeviceError:
                if not options.erase:  # which is the remedy for a board that cannot be read
                    raise
            keeps = runtime and runtime.chip and self._will_do(runtime)
            # A node may be another network's, and is not sent to its bootloader just to be named.
            if runtime and runtime.chip and (keeps or target.held):
                target.chip, target.mac = runtime.chip, runtime.mac
            if not keeps:
                repl.close()
                target.repl = None
        if not target.mac:
            target.chip, target.mac = self._bootloader(target).identify()
            if runtime and runtime.mac not in ("", target.mac):
                raise swapped(runtime.mac, target.mac)
        target.address = runtime.address if runtime else None

    def recognise(self, targets: Sequence[Target]) -> None:
        """Find each board's entry and profile. Those that can say who they are go first."""
        for target in sorted(targets, key=lambda t: (t.address is None, t.name is None)):
            if target.error:
                continue
            try:
                self._project.complete_mac(target.mac, target.address, target.name)
                if target.held:
                    self._admit(target, target.held)
                target.profile = self._profile_for(target)
            except BarymeshError as error:
                target.error = error
                continue
            if not target.repl:
                target.image = self._options.image or images.cached_path(target.profile)

    def _admit(self, target: Target, held: Membership) -> None:
        """A board that has been flashed before is renamed or re-keyed only at the user's word."""
        project, key = self._project, None
        with suppress(InputError):  # a damaged key gets this far only to be replaced
            key = project.read_key()
        if not belongs(held, target.mac, project, key):
            if not self._options.adopt:
                raise of_another_network(held, project)
            target.stranger = True
        elif not project.name_of(target.mac):
            if held.name not in project.nodes:
                target.name = target.name or held.name
            elif target.name:
                target.stranger = True
            else:
                raise InputError(
                    f"Left as it was: it was {held.name!r}, and the board "
                    f"{project.nodes[held.name].mac} has replaced it. Give it a new --name."
                )

    def _will_do(self, runtime: Runtime) -> bool:
        image = self._options.image
        if self._options.erase or (image and images.version_in_name(image.name) != runtime.version):
            return False
        return runtime.has_espnow and runtime.version >= _OLDEST_MICROPYTHON

    def _bootloader(self, target: Target) -> Bootloader:
        return Bootloader(target.port, self._options.before, self._options.baud)

    def _profile_for(self, target: Target) -> Profile:
        known_as = self._project.name_of(target.mac)
        name = self._options.board or (known_as and self._project.nodes[known_as].profile)
        if not name and target.held:
            name = target.held.profile_name()
        if not name and target.chip not in profile_names():
            raise DeviceError(
                f"There is no profile for the {target.chip}, and a guessed flash offset would not "
                "boot. Write one (docs/boards.md) and give it with --board."
            )
        profile = load_profile(name or target.chip)
        if profile.chip != target.chip:
            raise InputError(f"The chip is {target.chip}, but {name} is for {profile.chip}.")
        return profile

    def plan(self, targets: Sequence[Target]) -> None:
        """Settle names and images on a copy of the project, before anything is touched."""
        draft = copy.deepcopy(self._project)
        ports: dict[str, str] = {}
        for target in sorted(targets, key=lambda t: (not _own_address(t), t.name is None)):
            if target.error or not target.profile:
                continue
            try:
                if ports.setdefault(target.mac, target.port) != target.port:
                    raise InputError(f"This is the same board as {ports[target.mac]}.")
                if target.image and self._options.image:
                    images.check_image(target.image, target.profile)
                elif target.image and not self._options.dry_run:
                    self._report(target, f"fetching {target.image.name}")
                    images.official_image(target.profile)
                target.name = _enrol(draft, target, target.profile)
            except BarymeshError as error:
                target.error = error
                continue
            first = "keep its MicroPython"
            if target.image:
                first = f"erase it, write {target.image.name} at {target.profile.flash_offset:#x}"
            target.outcome = f"would {first}, and install the firmware"

    def enrol(self, targets: Sequence[Target]) -> None:
        """Record the boards before they are told, so that an interruption loses no name."""
        project = self._project
        for target in sorted(targets, key=lambda target: not _own_address(target)):
            if target.profile and not target.error:
                try:
                    _enrol(project, target, target.profile)
                except InputError as error:
                    target.error = error
        project.save()
        self._key = (None if self._options.new_key else project.read_key()) or project.make_key()

    def provision(self, target: Target) -> None:
        assert target.profile and target.name
        node = self._project.nodes[target.name]
        if target.image:
            self._write_micropython(target, target.image, target.profile)
        assert target.repl
        runtime = target.repl.runtime()
        if runtime.mac != target.mac:
            raise swapped(target.mac, runtime.mac)
        self._report(target, "installing the firmware")
        identity = identity_file(
            target.name,
            node,
            self._key,
            self._project.channel,
            target.profile,
            self._project.rate_mbps,
        )
        installed = install(target.repl, runtime.mpy_version, identity)
        target.repl.close()
        target.repl = None
        with self._project_lock:
            node.network_id = self._project.network_id(self._key)
            self._project.save()
        self._report(target, "waiting for its answer")
        self._confirm(target, runtime.address)
        steps = ["wrote MicroPython"] if target.image else []
        steps.append(f"files written: {installed.files_written}")
        target.outcome = "ready; " + "; ".join(steps + installed.notes)

    def _write_micropython(self, target: Target, image: Path, profile: Profile) -> None:
        self._report(target, "writing MicroPython")
        self._bootloader(target).write(image, profile, target.mac)
        if self._options.before == "no-reset":
            self._report(target, "press RESET on this board now")
        try:
            target.repl = Repl(target.port, self._options.lines, _REAPPEAR_S)
            if target.repl.enter(_FIRST_BOOT_S):
                return
        except DeviceError:
            pass
        raise DeviceError(
            "MicroPython is written but does not answer. Press RESET, look for the port with "
            "`barymesh devices` (native USB can change its name), and flash that port again "
            "without --erase or --before."
        )

    def _confirm(self, target: Target, old_address: int | None) -> None:
        node = self._project.nodes[target.name or ""]
        with reopen(target.port, self._options.lines) as gateway:
            hello = gateway.hello()
            if (mac := bytes.fromhex(hello["mac"]).hex(":")) != target.mac:
                raise swapped(target.mac, mac)
            if (hello["name"], hello["address"]) != (target.name, node.address):
                raise DeviceError(f"It answers as {hello['name']!r}. Run this again with --erase.")
            settings: dict[str, object] = {}
            if target.stranger or old_address not in (None, node.address):
                settings.update(ranges="", anchor=None, height=None)  # of another network
            if node.calibration:
                settings["calibration"] = node.calibration
            if settings:
                ask(gateway, PLUGGED_IN, {"do": "set", **settings}, target.name)
