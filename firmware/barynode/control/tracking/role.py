"""What a tag and a fixed node both do: keep the network's clock, take turns and carry fixes."""

from binascii import b2a_base64
from struct import pack, unpack_from

from ...link.frames import TRACKING, Hmac
from ...ranging.polls import slot_ms
from ...ranging.setup import open_chip
from ...ranging.slots import WINDOW_MS
from .courier import Courier
from .records import BEACON, FIXES, HEAD, NO_HOST
from .schedule import Clock, is_turn, tags_time_ms

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator

    from ...hints import Json
    from ...ranging.driver import Driver
    from ...ranging.polls import Steps
    from ..hints import Node
    from .schedule import Claim

_WANTED_S = 300  # after the last tag or host was heard, until the code is freed
_QUIET_S = 10  # before that, so that no frame makes a neighbour load it again
_HOST_S = 10
_HUSH_MS = 3  # before the chip needs attention; about what taking in a radio frame may cost
_LATE_MS = 1  # the most by which a turn may begin late
_CATCH_UP_MS = 300
_IDLE_MS = 100
_RETRY_MS = 1000
_MEASURING_MS = 2000  # after the last frame of a measurement
_SOON_MS = 150


class Role:
    """A subclass has a `run`, which yields the time at which it is to go on."""

    def __init__(self, node: "Node", relays: bool) -> None:
        self.node, self.port = node, node.port
        self.calibration: Json = node.settings["calibration"] or {}
        self.uwb_amplifier = node.uwb_amplifier
        self.key = Hmac(node.link.seal.key).digest(b"responses")[:16]
        self.done = False
        self.fault: str | None = None
        self.courier = Courier(node.port, relays)
        self.speak_ms = 0  # when the next beacon or claim is due
        self.timed = False  # whether `run` waits for a moment that it must not miss
        self._clock = Clock()
        self._turn_ms = 0  # the start of the last slot that it waited for, on that clock
        self._wanted_s = self._host_s = self._read_s = self._measuring_ms = self._due_ms = 0
        self._chip: Driver | None = None
        self._borrowed: Driver | None = None  # a measurement's, while there is one
        self._steps = self.run()
        self.want()

    def run(self) -> "Iterator[int]":
        raise NotImplementedError

    def speak(self, now_ms: int) -> int:
        """Send a beacon or a claim. Returns the mean time until the next."""
        raise NotImplementedError

    def hear_peer(self, what: int, sender: int, body: bytes, rssi_dbm: int) -> None:
        raise NotImplementedError

    def report(self) -> "Json":
        return {"fault": self.fault, "cost": self.courier.cost}

    def outcome(self) -> "Json | None":
        """A tag's last fix."""
        return None

    def poll(self) -> bool:
        """Do what is due. True if the chip needs more so soon that all else must wait."""
        now_ms, measuring = self.port.now_ms(), self.node.measuring
        borrowed = measuring.chip if measuring else None
        if borrowed is not self._borrowed:
            self._chip = self._borrowed = borrowed
            self._restart(0)
            if measuring:
                measuring.quiet_ms = self._tags_time_ms
        try:
            if now_ms >= self._due_ms:
                self._due_ms = self._step()
                now_ms = self.port.now_ms()
            if self._is_pressed(now_ms):
                return True
            self._talk(now_ms)
        except Exception as error:  # neither a broken chip nor a full heap may stop the node
            self._fail(error)
        return self._is_pressed(self.port.now_ms())

    def wait_ms(self) -> int:
        now_ms, due_ms, sending_ms = self.port.now_ms(), self._due_ms, self.courier.due_ms
        if not self._is_pressed(now_ms):
            due_ms = min(due_ms, self.speak_ms)
            if sending_ms is not None:
                due_ms = min(due_ms, sending_ms - self._clock.offset_ms)
        return max(due_ms - now_ms, 0)

    def hear(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        what, cost, sent_ms, wanted_s, host_s = unpack_from(HEAD, body)
        now_ms = self.port.now_ms()
        self._clock.hear(sent_ms, now_ms)
        clock_ms, courier = self.clock_ms(now_ms), self.courier
        if what == FIXES:
            courier.hear(body, cost, sent_ms, clock_ms)
            return
        self._wanted_s, self._host_s = max(self._wanted_s, wanted_s), max(self._host_s, host_s)
        if (what == BEACON or not cost) and clock_ms < 1000 * self._host_s:
            known = courier.cost
            courier.hear_cost(sender, cost, rssi_dbm, clock_ms)
            if known == NO_HOST != courier.cost:
                self.speak_soon()
        self.hear_peer(what, sender, body, rssi_dbm)

    def hear_measuring(self) -> None:
        self._measuring_ms = self.port.now_ms() + _MEASURING_MS

    def collect(self) -> "Json":
        """The reply to a host that asks for fixes, which draws them here for some seconds more."""
        clock_ms = self.clock_ms(self.port.now_ms())
        if self.courier.cost:
            self.speak_soon()
        self._host_s = self._read_s = clock_ms // 1000 + _HOST_S
        self.want()
        fixes = b2a_base64(self.courier.collect(clock_ms)).decode().strip()
        return {"ms": clock_ms, "fixes": fixes}

    def close(self) -> "Json":
        """Returns the last report."""
        if self._chip and not self._borrowed:
            self._chip.idle()
        return self.report()

    def clock_ms(self, now_ms: int) -> int:
        return now_ms + self._clock.offset_ms

    def want(self) -> None:
        self._wanted_s = self.clock_ms(self.port.now_ms()) // 1000 + _WANTED_S

    def speak_soon(self) -> None:
        self.speak_ms = min(self.speak_ms, self.port.now_ms() + self.port.random_below(_SOON_MS))

    def send(self, what: int, body: bytes, cost: int) -> None:
        head = pack(
            HEAD, what, cost, self.clock_ms(self.port.now_ms()), self._wanted_s, self._host_s
        )
        self.node.link.send(TRACKING, head + body)

    def start_chip(self, kind: str) -> "Driver":
        """This board's chip, reset; or as it is, if a measurement is using it."""
        chip = self._borrowed
        if not chip:
            if kind[:2] != "dw":
                raise OSError("kind")
            chip = self._chip = open_chip(self, kind)[0]
            chip.start()
        self.fault = None
        return chip

    def await_turn(self, chip: "Driver", claims: "list[Claim]", lead_ms: int) -> "Steps":
        """Wait until `lead_ms` before the next slot of these claims, and return when it begins.

        That is in the past if this board was busy. If no slot is near, return None a while later.
        """
        now_ms, length_ms = self.port.now_ms(), slot_ms(chip)
        measuring, clock_ms = (
            bool(self._borrowed) or now_ms < self._measuring_ms,
            self.clock_ms(now_ms),
        )
        first = max(self._turn_ms, clock_ms - _CATCH_UP_MS) // length_ms + 1
        for index in range(first, (clock_ms + _IDLE_MS) // length_ms + 2):
            if is_turn(index, claims, measuring):
                self.timed, self._turn_ms = True, index * length_ms
                start_ms = self._turn_ms - self._clock.offset_ms
                yield start_ms - lead_ms
                return start_ms
        self.timed, self._turn_ms = False, max(self._turn_ms, clock_ms)
        yield now_ms + _IDLE_MS
        return None

    def is_in_time(self, start_ms: int) -> bool:
        return self.port.now_ms() <= start_ms + _LATE_MS

    def _step(self) -> int:
        if not self.timed:
            return next(self._steps)
        # A collection takes longer than a response may. Between such steps nothing is allocated,
        # so one that is due waits for the end of the turn.
        self.port.defer_collection(True)
        try:
            return next(self._steps)
        finally:
            self.port.defer_collection(False)

    def _is_pressed(self, now_ms: int) -> bool:
        return self.timed and self._due_ms - now_ms <= _HUSH_MS

    def _tags_time_ms(self) -> int:
        chip = self._borrowed
        clock_ms = self.clock_ms(self.port.now_ms())
        return tags_time_ms(clock_ms, slot_ms(chip), WINDOW_MS) if chip else 0

    def _talk(self, now_ms: int) -> None:
        clock_ms, courier = self.clock_ms(now_ms), self.courier
        if now_ms >= self.speak_ms:
            clock_s, self.speak_ms = clock_ms // 1000, now_ms + _RETRY_MS
            if clock_s >= (self._host_s if courier.cost else self._read_s):
                courier.drop_host()
            self.done = clock_s >= self._wanted_s
            if clock_s < self._wanted_s - _QUIET_S:
                mean_ms = self.speak(now_ms)
                self.speak_ms = now_ms + mean_ms * 3 // 4 + self.port.random_below(mean_ms // 2)
        elif courier.due_ms is not None and clock_ms >= courier.due_ms:
            cost, records = courier.frame(clock_ms)
            if records:
                self.send(FIXES, records, cost)

    def _fail(self, error: Exception) -> None:
        self.fault = (str(error) if isinstance(error, OSError) else repr(error))[:80]
        if not isinstance(error, OSError):  # those name a step, and are the hardware's fault
            self.port.record_exception(error)
        self._restart(self.port.now_ms() + _RETRY_MS)

    def _restart(self, at_ms: int) -> None:
        self._steps, self._due_ms, self.timed = self.run(), at_ms, False
