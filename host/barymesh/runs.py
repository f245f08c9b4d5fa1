"""Starts one run on a network, follows it to its end and collects every node's answer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable

from barymesh.errors import DeviceError
from barymesh.network import Json, Network, Unreachable, ask
from barynode.methods.job import Job

Progress = Callable[[str], None]

_POLL_S = 0.5
_SPREAD_S = 3.0  # for a run to reach a node, or a rebooted node to rejoin it
_STALL_S = 300.0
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
    everyone = sorted(addresses)
    everyone = [address for address in everyone if run.ask(address, "expect") is not None]
    for address in [a for a in starters if a in everyone] or everyone[:1]:
        state = run.ask(address, "progress")
        if state and not run.has_joined(state):
            run.start(address)
    # A death or a reboot makes nodes start over, even those that were done. So the answers
    # count only if nobody has moved on between one sweep and the next.
    for _ in range(_SWEEPS):
        ends = {address: run.await_end(address) for address in everyone}
        # One that was rebooting when its turn came may have rejoined since.
        ends = {address: end or run.await_end(address) for address, end in ends.items()}
        if progress:
            progress("collecting the results")
        replies = {address: run.ask(address, "result") for address in everyone if ends[address]}
        if all(not reply or _mark(reply) == _mark(ends[a]) for a, reply in replies.items()):
            return {address: reply for address, reply in replies.items() if reply}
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

    def ask(self, address: int, verb: str, **arguments: object) -> Json | None:
        try:
            return ask(self._network, address, {"do": verb, **arguments})
        except Unreachable:
            return None

    def has_joined(self, state: Json) -> bool:
        return state.get("job") == self._job_code

    def start(self, address: int) -> None:
        self._starts[address] += 1
        self.ask(address, "start", job=self._job)

    def await_end(self, address: int) -> Json | None:
        """The node's state once it is done or has failed for good; None if it is silent."""
        network = self._network
        last_mark: list[object] = []
        changed_at_s = network.now_s()
        while state := self.ask(address, "progress"):
            mark = _mark(state, ("state", "run", "attempt", "round"))
            if mark != last_mark:
                last_mark, changed_at_s = mark, network.now_s()
            still_s = network.now_s() - changed_at_s
            if not self.has_joined(state):
                if self._starts[address] == _STARTS_PER_NODE:
                    raise DeviceError(
                        f"the node at address {address} will not stay in the run. It may keep "
                        "rebooting, or a program on some board may keep starting other runs."
                    )
                if still_s >= _SPREAD_S:
                    self.start(address)
                    last_mark = []
            elif state["state"] != "running":
                return state
            elif still_s > _STALL_S:
                raise DeviceError(
                    f"the node at address {address} has been in round {state['round']} for "
                    f"{still_s:.0f} s. 'barymesh status' shows what each node hears and drops."
                )
            elif self._progress:
                self._progress(f"{state.get('stage') or 'starting'}, round {state['round']}")
            network.wait(_POLL_S)
        return None
