"""Starts one run on a network, follows it to its end and collects every node's answer."""

from collections import Counter
from collections.abc import Iterable

from barymesh.errors import DeviceError
from barymesh.survey.network import Json, Network, Progress, Unreachable, ask, ask_all, node_at
from barynode.methods.job import Job

_POLL_S = 0.25
_SPREAD_S = 3.0  # for a run to reach a node, or a rebooted node to rejoin it
_STALL_S = 300.0
_LAGS = 4  # added to both for boards that compute slowly; a lag is what one round takes them
_STARTS_PER_NODE = 4
_SWEEPS = 12


def run_job(
    network: Network,
    addresses: Iterable[int],
    job: Json,
    progress: Progress | None = None,
    starters: Iterable[int] = (),
) -> dict[int, Json]:
    """The `result` reply of each node that still answers. `job` holds the arguments of `Job`.

    A run spreads by radio, so one start serves all who hear each other. Name a starter in each
    separate piece to have the pieces run side by side rather than in turn.
    """
    run = _Run(network, job, progress)
    everyone = list(run.ask_all(sorted(addresses), "expect"))
    hops = getattr(network, "hops", None)
    nearest = sorted(everyone, key=lambda address: hops(address) or 0) if hops else everyone
    first = [address for address in starters if address in everyone]
    if len(first) < 2:
        # The starter is watched for as long as the run lasts, which is free on the cable.
        first = nearest[:1]
    for address in first:
        state = run.ask(address, "progress", brief=True)
        if state and not run.has_joined(state):
            run.start(address)
    # A death or a reboot makes nodes start over, even those that were done. So the answers
    # count only if nobody has moved on between one sweep and the next.
    for _ in range(_SWEEPS):
        for address in first:
            run.await_end(address)
        ends = {
            address: state if run.has_ended(state) else run.await_end(address)
            for address, state in run.ask_all(everyone, "progress", brief=True).items()
        }
        # One that was rebooting when its turn came may have rejoined since.
        ends = {address: ends.get(address) or run.await_end(address) for address in everyone}
        if progress:
            progress("collecting the results")
        # Relays last, so that the counters in their replies include what they have relayed.
        replies = run.ask_all([address for address in nearest[::-1] if ends[address]], "result")
        if all(_mark(reply) == _mark(ends[address]) for address, reply in replies.items()):
            return dict(sorted(replies.items()))
    raise DeviceError(
        "the network keeps starting its run over. Look for a short uptime in 'barymesh status': "
        "that board keeps rebooting, probably for lack of power."
    )


def _mark(state: Json | None, keys: tuple[str, ...] = ("state", "run", "attempt")) -> list[object]:
    return [state.get(key) for key in keys] if state else []


class _Run:
    def __init__(self, network: Network, job: Json, progress: Progress | None) -> None:
        self._network = network
        self._job = job
        self._job_code = list(Job(**job).encode())
        self._progress = progress
        self._starts: Counter[int] = Counter()
        self._lag_s = 0.0  # the longest that any node has reported

    def ask(self, address: int, verb: str, **arguments: object) -> Json | None:
        try:
            return ask(self._network, address, {"do": verb, **arguments})
        except Unreachable:
            return None

    def ask_all(self, addresses: list[int], verb: str, **arguments: object) -> dict[int, Json]:
        return ask_all(self._network, {a: {"do": verb, **arguments} for a in addresses})

    def has_ended(self, state: Json) -> bool:
        return self.has_joined(state) and state["state"] != "running"

    def has_joined(self, state: Json) -> bool:
        return state.get("job") == self._job_code

    def start(self, address: int) -> None:
        self._starts[address] += 1
        self.ask(address, "start", job=self._job)

    def await_end(self, address: int) -> Json | None:
        """The node's state once it is done or has failed for good; None if it is silent."""
        network = self._network
        last_mark: list[object] = []
        changed_at_s = 0.0
        while state := self.ask(address, "progress", brief=True):
            # By the node's own clock where it gives it, as an emulated chip's runs slow.
            clock_ms, lag_ms = state.get("clock", (1000 * network.now_s(), 0))
            now_s, lag_s = clock_ms / 1000, lag_ms / 1000
            self._lag_s = max(self._lag_s, lag_s)
            mark = _mark(state, ("state", "run", "attempt", "round"))
            if mark != last_mark or now_s < changed_at_s:
                last_mark, changed_at_s = mark, now_s
            still_s = now_s - changed_at_s - _LAGS * self._lag_s
            if not self.has_joined(state):
                if self._starts[address] == _STARTS_PER_NODE:
                    raise DeviceError(
                        f"{node_at(network.names, address)} will not stay in the run. It may keep "
                        "rebooting, or a program on some board may keep starting other runs."
                    )
                if still_s >= _SPREAD_S:
                    self.start(address)
                    last_mark = []
            elif state["state"] != "running":
                return state
            elif still_s > _STALL_S:
                raise DeviceError(
                    f"{node_at(network.names, address)} has been in round {state['round']} for "
                    f"{now_s - changed_at_s:.0f} s. 'barymesh status' shows what each node "
                    "hears and drops."
                )
            elif self._progress:
                self._progress(f"{state.get('stage') or 'starting'}, round {state['round']}")
            network.wait(_POLL_S + lag_s)
        return None
