"""One survey from start to end, the same on boards, in the emulators and in the simulator."""

import operator
from collections.abc import Callable
from dataclasses import asdict

from barymesh.errors import DeviceError
from barymesh.model.result import JobStats, Result
from barymesh.model.site import Options, Site
from barymesh.model.topology import neighbours, pieces
from barymesh.survey.collection import assemble, run_stats, stages
from barymesh.survey.explain.network import no_name_matches
from barymesh.survey.injection import forgetful, inject
from barymesh.survey.measuring import measure
from barymesh.survey.network import Network, Progress
from barymesh.survey.runs import run_job


def survey(
    network: Network,
    site: Site,
    options: Options,
    progress: Progress | None = None,
    *,
    ranging: str | None = None,
    keep: bool = True,
    on_measured: Callable[[Site], None] = lambda site: None,
) -> Result:
    """Tell each node what the user knows of it, let the nodes work, and gather what they found.

    With `ranging` the nodes measure their own ranges. Without `keep` their flash is spared.
    """
    say = progress or (lambda text: None)
    began_s, traffic = network.now_s(), network.traffic()
    if ranging:
        site = measure(network, site, ranging, progress)
        on_measured(site)

    say("looking for nodes")
    found = network.discover()
    if not found.keys() & set(site.ids):
        raise DeviceError(no_name_matches(site.ids, list(found)))
    while True:
        say("sending each node its ranges")
        addresses = inject(network, site, found, ranging, keep)
        starters = [addresses[min(piece)] for piece in pieces(neighbours(addresses, site.links))]
        replies = run_job(network, addresses.values(), asdict(options), progress, starters)
        if keep or not forgetful(network, site, addresses, ranging):
            break
        keep = True  # a node rebooted, and ran on the older settings in its flash
    answers = {name: replies[a] for name, a in addresses.items() if a in replies}

    result = assemble(site, options, found, answers, network.names, network.source)
    result.stats = run_stats(network, list(answers.values()))
    result.stages = stages(network, addresses, answers)
    frames, size, dropped = map(operator.sub, network.traffic(), traffic)
    seconds = round(network.now_s() - began_s, 3)
    result.stats.job = JobStats(seconds=seconds, frames=frames, bytes=size, dropped=dropped)
    return result
