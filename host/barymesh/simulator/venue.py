"""`--on sim`: the simulator as a place to run a job."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from barymesh.model.result import Result
from barymesh.model.site import Options, Point
from barymesh.model.topology import Hears
from barymesh.simulator.cable import Cable
from barymesh.simulator.faults import Faults
from barymesh.simulator.network import SimulatedNetwork
from barymesh.survey.network import Opened

if TYPE_CHECKING:
    from barymesh.simulator.ranging.model import ModelledRanging

_MOST_NODES_ON_MODELLED_RADIO = 100


@dataclass(frozen=True)
class Simulator:
    """The firmware in virtual time, in this process."""

    seed: int = 0
    faults: Faults = field(default_factory=Faults)
    radio: Literal["modelled", "ideal"] | None = None  # by default, ideal only for long runs
    state: Path | None = None  # a folder that stands in for the boards' flash
    float32: bool = False
    # Where modelled boards are carried: for each, a function from seconds to its position.
    walks: Mapping[str, Callable[[float], Point]] = field(default_factory=dict, hash=False)

    @contextmanager
    def open(
        self, hears: Hears, options: Options, model: ModelledRanging | None
    ) -> Iterator[Opened]:
        long = options.method == "paper" or len(hears) > _MOST_NODES_ON_MODELLED_RADIO
        radio = self.radio or ("ideal" if long and self.faults == Faults() else "modelled")
        ideal, state = radio == "ideal", Path(self.state) if self.state else None
        with SimulatedNetwork(
            sorted(hears),
            hears,
            self.seed,
            self.faults,
            ideal,
            state,
            model,
            timed=not ideal,
            float32=self.float32,
        ) as network:
            if model and self.walks:
                from barymesh.simulator.walks import carry

                carry(network, model, self.walks)
            network.await_boot()
            unchecked = list(self.faults.failures)  # in the first survey only

            def annotate(result: Result) -> None:
                result.radio = radio
                result.warnings += [
                    f"{failure.name} did not fail: the run ended after {result.stats.rounds} "
                    f"rounds, before round {failure.round}."
                    for failure in unchecked
                    if failure.round > result.stats.rounds
                ]
                unchecked.clear()

            yield Opened(network if ideal else Cable(network, hears, self.walks), annotate)
