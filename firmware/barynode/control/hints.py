"""What the parts of a node see of it, so that none imports `node`. For the checker alone."""

from typing import Protocol

from ..hints import Json, Port, Vector
from ..link.link import Link
from ..link.rounds import Rounds
from ..methods.view import View
from ..ranging.measure import Measuring
from ..update.session import Session


class CrashLog(Protocol):
    """`port.crash`, on a board. Elsewhere an exception reaches the caller's own traceback."""

    def record(self, port: Port, error: Exception, escaped: bool) -> None: ...
    def last(self) -> Json | None: ...


class Counting(Protocol):
    counters: dict[str, int]


class Tracking(Protocol):
    """`tracking.role.Role` says what each of these does."""

    done: bool

    def poll(self) -> bool: ...
    def wait_ms(self) -> int: ...
    def hear(self, sender: int, body: bytes, rssi_dbm: int) -> None: ...
    def hear_measuring(self) -> None: ...
    def collect(self) -> Json: ...
    def report(self) -> Json: ...
    def outcome(self) -> Json | None: ...
    def close(self) -> Json: ...


class Node(Protocol):
    """`node.Node` says what each of these holds."""

    port: Port
    crash_log: CrashLog | None
    name: str
    address: int
    uwb_amplifier: bool
    link: Link
    rounds: Rounds
    settings: Json
    settings_unsaved: bool
    view: View | None
    answer: Json | None
    position: Vector | None
    velocity: Vector | None
    origin: list[int]
    run_origin: list[int]
    outcome_json: str
    fix: tuple[list[int], list[int], str]
    fix_unsaved: bool
    fix_writable_at_ms: int
    blink_until_ms: int
    offered: Vector
    total: Vector | None
    measuring: Measuring | None
    tracking: Tracking | None
    tracking_report: Json | None
    enlisted: bool
    updating: Session | None
    measured: str | None
    ranging_report: Json
    survey_at_ms: int | None
    fault: str | None
    fault_detail: str | None
    ignored: list[str]

    @property
    def relay(self) -> Counting | None: ...
    def execute(self, command: Json) -> Json: ...
    def measure(self, kind: str, duration_ms: int | None = None) -> None: ...
    def open_tracking(self) -> Tracking | None: ...
    def drop_tracking(self) -> None: ...
    def packed_ranges(self) -> str: ...
    def postpone_survey(self) -> None: ...
