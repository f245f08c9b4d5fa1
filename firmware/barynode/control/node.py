"""One node: its settings, its link, and the runs and measurements that it takes part in."""

from array import array
from binascii import unhexlify

from ..link.frames import CONTROL, RANGING
from ..link.link import Link
from ..link.rounds import Rounds
from ..methods import talk_for
from ..methods.job import METHODS, Job, decode_job
from ..methods.view import View
from . import commands, release_upkeep
from .stored import LastFix, unpack_ranges

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Port, Talk, Vector
    from ..ranging.measure import Measuring
    from .relay import Relay

_IDLE_MS = 1000
_BLINK_MS = 200
_SETTLE_MS = 5000  # before a survey of its own: boards that share a switch boot meanwhile
_JITTER_MS = 3000
_HOST_PATIENCE_MS = 60_000
_MEASURE_MS = 30_000
_SURVEYS = METHODS[:2]
_PLACED = ("anchor", "located")


class Node:
    """docs/firmware-api.md describes the part that a user's own program needs."""

    def __init__(self, port: "Port") -> None:
        from . import upkeep

        release_upkeep()
        self.port = port
        self.fault: str | None = None  # why this board can take part in nothing
        self.view: View | None = None  # of the current run
        self.answer: Json | None = None  # of the current run, be it a survey or a sum
        self.outcome: Json | None = None  # of the last survey
        self.offered: Vector = ()
        self.total: Vector | None = None
        self.relay: Relay | None = None
        self.measuring: Measuring | None = None
        self.measured: str | None = None  # packed ranges, which override the injected ones
        self.ranging_report: Json = {}
        self.survey_at_ms: int | None = None  # when it will start a survey unasked
        self.blink_until_ms = 0
        self.settings_unsaved = False
        try:
            identity = upkeep.load(port, "identity.json")
            self.settings = upkeep.load_settings(port)
            self.last_fix = LastFix(port, upkeep.load_fix(port))
            self.name: str = identity["name"]
            self.address: int = identity["address"]
            key = unhexlify(identity["key"])
        except upkeep.NewerFormat:
            self.fault = "format"
        except (KeyError, TypeError, ValueError):
            self.fault = "identity"
        if self.fault:
            return
        if identity.get("board"):
            port.configure(identity["board"])
        self.link = Link(port, self.address, key)
        self.link.on(CONTROL, self._hear_control)
        self.link.on(RANGING, self._hear_ranging)
        self.link.prefer(sorted(self._ranges()))
        self.rounds = Rounds(self.link, port, self.begin, self.finish)
        self.outcome = self.last_fix.record.get("outcome")
        self.origin: list[int] = self.last_fix.record.get("origin", [0, 0, 0])
        self._run_origin = self.origin
        if self.settings["ranges"] or self.settings["ranging"]:
            self.survey_at_ms = port.now_ms() + _SETTLE_MS + port.random_below(_JITTER_MS)

    @property
    def position(self) -> "Vector | None":
        """Metres from `origin`, or None unless this node is an anchor or located."""
        outcome = self.outcome
        return outcome["position"] if outcome and outcome["status"] in _PLACED else None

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

    def poll(self) -> int:
        """Do whatever is due. Returns the milliseconds until more will be."""
        typed = self.port.read_console()
        if typed:
            self._open_relay().hear_console(typed)
        if self.fault:
            return _IDLE_MS
        now_ms = self.port.now_ms()
        wait_ms = min(_IDLE_MS, self.link.poll(now_ms))
        if self.survey_at_ms is not None:
            if now_ms >= self.survey_at_ms:
                self._survey_unasked()
            else:
                wait_ms = min(wait_ms, self.survey_at_ms - now_ms)
        if self.measuring:
            wait_ms = min(wait_ms, self.measuring.poll(now_ms))
            if self.measuring.done:
                self._adopt(self.measuring)
        wait_ms = min(wait_ms, self.rounds.poll(now_ms))
        if self.relay:
            wait_ms = min(wait_ms, self.relay.poll(now_ms))
        if self.blink_until_ms:
            wait_ms = min(wait_ms, self._blink(now_ms))
        self.last_fix.flush(now_ms)
        return wait_ms

    def execute(self, command: "Json") -> "Json":
        """Carry out one host command."""
        if self.fault:
            return {"error": self.fault}
        self._postpone_survey(_HOST_PATIENCE_MS)
        return commands.execute(self, command)

    def start(self, method: str | None = None) -> int:
        """Start a run on the whole network: "sum", or by default a survey like the last one."""
        job = Job(method) if method else self._last_job()
        return self.rounds.start(job.encode())

    def measure(self, kind: str, duration_ms: int | None = None) -> None:
        """Have the whole network measure its ranges."""
        self._open_measuring().start(kind, duration_ms or _MEASURE_MS)

    def begin(self, job_bytes: bytes) -> "tuple[Talk[Json], list[int]]":
        """A run starts, or starts over: make the generator that this node will drive."""
        self.view = self.answer = None  # first, so that the old run's memory is free
        settings, record = self.settings, self.last_fix.record
        view = View(self.address, decode_job(job_bytes), self._ranges())
        # Rounded here so that every interpreter starts from the bits that a board holds.
        view.anchor = settings["anchor"] and list(array("f", settings["anchor"]))
        view.height_m = settings["height"] and array("f", [settings["height"]])[0]
        view.offered = self.offered
        self._run_origin = settings["origin"]
        reusable = record.get("origin") == self._run_origin and not view.job.fresh
        if reusable and view.job.method == self._last_job().method == "auto":
            view.previous = record["outcome"]
        if view.job.method not in _SURVEYS:
            self.total = None
        self.link.prefer(list(view.peers))
        self.view = view
        return _counted(view), view.peers

    def finish(self, outcome: "Json") -> None:
        """The run's generator has returned."""
        view = self.view
        if not view:
            return  # the host has asked for a newer run
        self.answer = outcome
        if view.job.method not in _SURVEYS:
            self.total = outcome.get("total")
            return
        self.outcome, self.origin = outcome, self._run_origin
        # A board that was switched on alone keeps its stored position for when the rest are.
        if outcome["neighbours"]:
            self.last_fix.remember(view.job.encode(), self.origin, outcome)
            self.last_fix.flush(self.port.now_ms())
            if not self._must_measure():
                self.survey_at_ms = None

    def packed_ranges(self) -> str:
        return self.settings["ranges"] if self.measured is None else self.measured

    def _ranges(self) -> "dict[int, Vector]":
        ranges = unpack_ranges(self.packed_ranges())
        ranges.pop(self.address, None)
        return ranges

    def _blink(self, now_ms: int) -> int:
        if now_ms >= self.blink_until_ms:
            self.blink_until_ms = 0
        self.port.set_led(self.blink_until_ms > 0 and now_ms // _BLINK_MS % 2 == 0)
        return _BLINK_MS - now_ms % _BLINK_MS

    def _last_job(self) -> Job:
        try:
            job = decode_job(bytes(self.last_fix.record["job"]))
        except (KeyError, TypeError, ValueError):
            return Job()
        job.fresh = False
        return job

    def _must_measure(self) -> bool:
        return bool(self.settings["ranging"]) and not self.ranging_report

    def _postpone_survey(self, delay_ms: int) -> None:
        if self.survey_at_ms is not None:
            at_ms = self.port.now_ms() + delay_ms + self.port.random_below(_JITTER_MS)
            self.survey_at_ms = max(self.survey_at_ms, at_ms)

    def _survey_unasked(self) -> None:
        if self.busy:
            self._postpone_survey(_SETTLE_MS)
        elif self._must_measure():
            try:
                self.measure(self.settings["ranging"])
            except (TypeError, ValueError):
                self.ranging_report = {"state": "idle"}  # survey on the stored ranges instead
        else:
            self.survey_at_ms = None
            self.start()

    def _adopt(self, measuring: "Measuring") -> None:
        from ..ranging import unload
        from . import upkeep

        release_upkeep()
        ranges = measuring.ranges()
        if ranges is not None:
            self.measured = upkeep.pack_ranges(dict(ranges))
            self.link.prefer(sorted(ranges))
        if measuring.kind:
            self.ranging_report = measuring.report()
        self.measuring = None
        unload()
        self._postpone_survey(_SETTLE_MS)  # the others may finish a little later

    def _open_measuring(self) -> "Measuring":
        if not self.measuring:
            from ..ranging.measure import Measuring

            settings = dict(self.settings)
            settings["address"] = self.address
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
        self._open_measuring().handle(sender, body, rssi_dbm)


def _counted(view: View) -> "Talk[Json]":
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
