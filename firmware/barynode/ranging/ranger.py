"""What every way of measuring has in common. A new ranging module subclasses `Ranger`."""

from array import array

from ..geometry.scramble import scramble

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ..hints import Json, Session, Vector

MAX_PEERS = 40
MAX_SAMPLES = 15
IDLE_MS = 1000

_SIGMA_PER_MAD = 1.4826


def median(values: "Vector") -> float:
    ordered = sorted(values)
    return (ordered[len(ordered) // 2] + ordered[(len(ordered) - 1) // 2]) / 2


class Ranger:
    """Takes samples of the links to its peers. Either end of a link may, or both."""

    sigma_m = 0.1  # the error of a link that no number of samples averages away
    limits = (-2.0, 1000.0)  # antenna bias can make close boards read less than zero

    def __init__(self, session: "Session") -> None:
        self.session = session
        self.peers: dict[int, array[float]] = {}  # each sample is followed by its doubt
        self.counts: Json = {}  # whatever helps to find a fault; the host shows it

    def poll(self, now_ms: int) -> int:
        """Do a little work without blocking. Returns the ms until the next call is needed."""
        return IDLE_MS

    def handle(self, sender: int, body: bytes, rssi_dbm: int) -> None:
        """Take what a peer's ranger passed to `session.send`."""

    def stop(self) -> None:
        """Sampling is over: switch the module off."""

    def count(self, event: str) -> None:
        self.counts[event] = self.counts.get(event, 0) + 1

    def admit(self, peer: int) -> bool:
        """Make room for a peer. A crowd is thinned by a lot that both ends draw alike."""
        if peer not in self.peers:
            self.peers[peer] = array("f")
            if len(self.peers) > MAX_PEERS:
                own = self.session.address
                del self.peers[max(self.peers, key=lambda p: scramble(min(own, p), max(own, p)))]
                self.counts["crowded"] = 1
        return peer in self.peers

    def add(self, peer: int, value: float, doubt: float = 0.0) -> None:
        """Record a sample. `doubt` is the further error to expect of it, as of a blocked path."""
        if not self.limits[0] <= value <= self.limits[1]:
            self.count("impossible")
        elif self.admit(peer) and len(self.peers[peer]) < 2 * MAX_SAMPLES:
            self.peers[peer].append(value)
            self.peers[peer].append(doubt)
            self.count("samples")

    def summary(self, peer: int) -> tuple[float, float]:
        """The median of a peer's samples, and its error as far as they show it."""
        samples = list(self.peers[peer])
        values = samples[::2]
        middle = median(values)
        scatter = _SIGMA_PER_MAD * median([abs(value - middle) for value in values])
        # One or two samples cannot outvote a wild one.
        doubt = median(samples[1::2]) + (self.sigma_m if len(values) < 3 else 0)
        return middle, (scatter**2 / len(values) + doubt**2) ** 0.5

    def ranges(self, summaries: "dict[int, list[Vector]]") -> "dict[int, Vector]":
        """(range_m, sigma_m) by peer, from one or both ends' summaries, whatever their order."""
        ranges: dict[int, Vector] = {}
        for peer, ends in summaries.items():
            (first, first_error), (last, last_error) = ends[0], ends[-1]
            error = max(first_error, last_error, abs(first - last) / 2)
            ranges[peer] = max((first + last) / 2, 0.0), (error**2 + self.sigma_m**2) ** 0.5
        return ranges
