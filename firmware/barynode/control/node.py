"""One node: its settings, its link, and the runs and measurements that it takes part in."""

import json

from ..link.frames import CONTROL, RANGING, TRACKING, UPDATE
from ..link.rounds import Rounds
from ..methods import talk_for
from ..methods.job import Job
from ..overlay import release
from . import commands

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Port, Talk, Vector
    from ..link.link import Link
    from ..methods.view import View
    from ..ranging.measure import Measuring
    from ..update.session import Session
    from .hints import CrashLog, Tracking
    from .relay import Relay

_IDLE_MS = 1000
_BLINK_MS = 200
_SETTLE_MS = 5000  # before a survey of its own: boards that share a switch boot meanwhile
_JITTER_MS = 3000
_HOST_PATIENCE_MS = 60_000
_MEASURE_MS = 30_000


class Node:
    """docs/firmware-api.md describes the part that a user's own program needs."""

    name: str
    address: int
    settings: "Json"
    link: "Link"
    uwb_amplifier: bool

    def __init__(self, port: "Port", crash_log: "CrashLog | None" = None) -> None:
        from .lifecycle import power_up

        self.port = port
        self.crash_log = crash_log
        self.view: View | None = None  # of the current run
        self.answer: Json | None = None  # of the current run, be it a survey or a sum
        self.position: Vector | None = None  # metres from `origin`, if an anchor or located
        self.velocity: Vector | None = None  # metres a second, if it is moving and located
        self.origin = self.run_origin = [0, 0, 0]
        self.outcome_json = "null"  # of the last survey; as text it takes a quarter of the heap
        # Job, origin and outcome of the last survey that had neighbours: what goes into flash.
        self.fix: tuple[list[int], list[int], str] = [], [], "null"
        self.fix_unsaved = self.settings_unsaved = False
        self.fix_writable_at_ms = self.blink_until_ms = 0
        self.offered: Vector = ()
        self.total: Vector | None = None
        self.relay: Relay | None = None
        self.measuring: Measuring | None = None
        self.tracking: Tracking | None = None  # on a moving node, and while one is heard of
        self.tracking_report: Json | None = None  # from when it was last dropped
        self.enlisted = False  # a moving node joins a measurement only if a host has said so
        self.updating: Session | None = None
        self.measured: str | None = None  # packed ranges, which override the injected ones
        self.ranging_report: Json = {}
        self.survey_at_ms: int | None = None  # when it will start a survey unasked
        self.fault: str | None = None  # why this board can take part in nothing
        self.fault_detail: str | None = None
        self.ignored: list[str] = []  # "file" or "file:field", for what was stored but is unsound
        power_up(self)
        if not self.fault:
            self.link.on(CONTROL, self._hear_control)
            self.link.on(RANGING, self._hear_ranging)
            self.link.on(UPDATE, self._hear_update)
            self.rounds = Rounds(self.link, port, self.begin, self.finish)
            self.link.on(TRACKING, self._hear_tracking)

    @property
    def outcome(self) -> "Json | None":
        """That of the last survey, or a moving node's last fix."""
        if not self.fault and self.settings["moving"]:
            return self.tracking.outcome() if self.tracking else None
        outcome: Json | None = json.loads(self.outcome_json)
        return outcome

    @property
    def busy(self) -> bool:
        """Whether a run or a measurement is under way."""
        return not self.fault and (bool(self.measuring) or self.rounds.state == "running")

    def map_position_mm(self) -> list[int] | None:
        """The position in the anchors' coordinates. Integers, as a float32 may be too short."""
        if not self.position:
            return None
        return [1000 * int(o) + round(1000 * p) for o, p in zip(self.origin, self.position)]

    def serve(self, duration_ms: int | None = None) -> None:
        """Take part in the network for this long, or until Ctrl-C."""
        port = self.port
        end_ms = port.now_ms() + (duration_ms or 0)
        try:
            while True:
                wait_ms = self.poll()
                if duration_ms is not None:
                    left_ms = end_ms - port.now_ms()
                    if left_ms <= 0:
                        return
                    wait_ms = min(wait_ms, left_ms)
                port.wait(wait_ms)
        except KeyboardInterrupt:
            port.shut_down()
            raise
        except Exception as error:
            self._report(error)
            raise

    def poll(self) -> int:
        """Do whatever is due. Returns the milliseconds until more will be."""
        try:
            return self._poll()
        except Exception as error:
            self._report(error)
            raise

    def _report(self, error: Exception) -> None:
        if self.crash_log:
            self.crash_log.record(self.port, error, True)

    def _poll(self) -> int:
        if self.tracking and self.tracking.poll():  # the UWB chip cannot wait for the rest
            return self.tracking.wait_ms()
        wait_ms = self._attend()
        if self.tracking and (self.tracking.done or self.updating):
            self.drop_tracking()
        if self.tracking:
            return min(wait_ms, self.tracking.wait_ms())
        return 0 if not self.fault and self.settings["moving"] and self.open_tracking() else wait_ms

    def _attend(self) -> int:
        typed = self.port.read_console()
        if typed:
            self._open_relay().hear_console(typed)
        if self.fault:
            return _IDLE_MS
        now_ms = self.port.now_ms()
        wait_ms = min(_IDLE_MS, self.link.poll(now_ms))
        if self.survey_at_ms is not None:
            if now_ms < self.survey_at_ms:
                wait_ms = min(wait_ms, self.survey_at_ms - now_ms)
            elif self.busy:
                self.postpone_survey()
            else:
                from .lifecycle import survey_unasked

                survey_unasked(self)
                return 0
        if self.measuring:
            wait_ms = min(wait_ms, self.measuring.poll(now_ms))
            if self.measuring.done:
                from .lifecycle import adopt

                adopt(self, self.measuring)
                return 0
        wait_ms = min(wait_ms, self.rounds.poll(now_ms))
        if self.relay:
            wait_ms = min(wait_ms, self.relay.poll(now_ms))
        if self.updating:
            wait_ms = min(wait_ms, self.updating.poll(now_ms))
            if self.updating.over:
                self.updating = None
        if self.blink_until_ms:
            wait_ms = min(wait_ms, self._blink(now_ms))
        if self.fix_unsaved and now_ms >= self.fix_writable_at_ms and not self.busy:
            from .lifecycle import save_fix

            save_fix(self)
        return wait_ms

    def execute(self, command: "Json") -> "Json":
        """Carry out one host command."""
        if self.fault:
            detail = {"detail": self.fault_detail} if self.fault_detail else {}
            return dict(detail, error=self.fault)
        self.postpone_survey(_HOST_PATIENCE_MS)
        return commands.execute(self, command)

    def start(self, method: str | None = None) -> int:
        """Start a run on the whole network: "sum", or by default a survey like the last one."""
        from .lifecycle import last_job

        job = Job(method) if method else last_job(self)
        return self.rounds.start(job.encode())

    def measure(self, kind: str, duration_ms: int | None = None) -> None:
        """Have the whole network measure its ranges."""
        self._open_measuring().start(kind, duration_ms or _MEASURE_MS)

    def begin(self, job_bytes: bytes) -> "tuple[Talk[Json], list[int]]":
        """A run starts, or starts over: make the generator that this node will drive."""
        self.view = self.answer = None  # first, so that the old run's memory is free
        if self.settings["moving"]:
            return _standing_by(), []
        from .lifecycle import open_view

        # A run needs the heap that these take, and none of their code.
        release("control.lifecycle", "control.stored", "control.upkeep", "control.checks")
        view = self.view = open_view(self, job_bytes)
        return _counted(view), view.peers

    def finish(self, outcome: "Json") -> None:
        """The run's generator has returned."""
        if self.view:  # else the host has asked for a newer run
            from .lifecycle import close_view

            close_view(self, self.view, outcome)

    def open_tracking(self) -> "Tracking | None":
        """None while the heap is needed for something else."""
        moving = self.settings["moving"]
        taken = self.updating or (self.measuring if moving else self.rounds.state == "running")
        if self.tracking or taken:
            return self.tracking
        release("control.lifecycle", "control.stored", "control.upkeep", "control.checks")
        if moving:
            from .tracking.tag import Tag

            self.tracking = Tag(self)
        else:
            from .tracking.fixed import Fixed

            self.tracking = Fixed(self)
        return self.tracking

    def drop_tracking(self) -> None:
        """Free its heap. A moving node starts anew at its next poll, a fixed one when told to."""
        if self.tracking:
            self.tracking_report = self.tracking.close()
            self.tracking = None
            release("control.tracking", "methods.tracking", "geometry", "ranging")

    def packed_ranges(self) -> str:
        return self.settings["ranges"] if self.measured is None else self.measured

    def postpone_survey(self, delay_ms: int = _SETTLE_MS) -> None:
        if self.survey_at_ms is not None:
            at_ms = self.port.now_ms() + delay_ms + self.port.random_below(_JITTER_MS)
            self.survey_at_ms = max(self.survey_at_ms, at_ms)

    def _blink(self, now_ms: int) -> int:
        if now_ms >= self.blink_until_ms:
            self.blink_until_ms = 0
        self.port.set_led(self.blink_until_ms > 0 and now_ms // _BLINK_MS % 2 == 0)
        return _BLINK_MS - now_ms % _BLINK_MS

    def _open_measuring(self) -> "Measuring":
        if not self.measuring:
            if self.settings["moving"]:
                self.drop_tracking()
            from ..ranging.measure import Measuring

            settings = dict(self.settings)
            settings["address"], settings["uwb_amplifier"] = self.address, self.uwb_amplifier
            self.measuring = Measuring(self.link, self.port, settings)
        return self.measuring

    def _open_relay(self) -> "Relay":
        if not self.relay:
            from .relay import Relay

            self.relay = Relay(self)
        return self.relay

    def _hear_control(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        self._open_relay().hear_radio(body)

    def _hear_ranging(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        if self.tracking:
            self.tracking.hear_measuring()
        if self.measuring or self.enlisted or not self.settings["moving"]:
            self._open_measuring().handle(sender, body, rssi_dbm)

    def _hear_update(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        if self.updating:
            self.updating.hear(body)

    def _hear_tracking(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        if tracking := self.tracking or self.open_tracking():
            tracking.hear(sender, body, rssi_dbm)


def _standing_by() -> "Talk[Json]":
    """A moving node passes a run on, and loads none of its code."""
    yield b""
    return {}


def _counted(view: "View") -> "Talk[Json]":
    """The job's generator, with `view.round` kept up to date."""
    talk = talk_for(view)
    try:
        message = next(talk)
        while True:
            inbox = yield message
            view.round += 1
            message = talk.send(inbox)
            del inbox  # else it would stay alive while the next one fills
    except StopIteration as stop:
        outcome: Json = stop.value
        return outcome
