"""Whole jobs on boards that are charged for their computing."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from threading import Barrier

import pytest

from barymesh import Failure, Faults, Simulator, locate
from barymesh.model.site import Options
from barymesh.model.topology import neighbours
from barymesh.simulator.cable import Cable
from barymesh.survey.job import survey
from small_networks import TRUTH, network_of, site_of, worst_error_m

SITE = site_of(dict(list(TRUTH.items())[:6]))


@cache
def located(**settings):
    return locate(SITE, on=Simulator(**settings))


def test_computing_takes_time_and_changes_no_position():
    untimed = survey(network_of(SITE), SITE, Options())
    assert located().nodes == untimed.nodes == located(radio="ideal").nodes
    assert worst_error_m(untimed) < 0.01
    assert located().stats.rounds == untimed.stats.rounds
    assert located().stats.seconds > 2 * untimed.stats.seconds


def test_a_seed_gives_the_same_stats_alone_and_beside_a_job_in_another_thread():
    alone, barrier = [located(), located(seed=1)], Barrier(2)

    def in_step(seed):
        def progress(text):
            if text == "sending each node its ranges":
                barrier.wait(120)

        return locate(SITE, on=Simulator(seed), progress=progress)

    with ThreadPoolExecutor(2) as pool:
        together = list(pool.map(in_step, (0, 1)))
    assert together == alone
    assert alone[0].stats != alone[1].stats


def test_the_job_is_all_that_went_on_the_air_and_the_run_is_part_of_it():
    with network_of(SITE, timed=True) as network:
        network.await_boot()
        air = network.air
        frames, size, began_s = air.frames, air.bytes, network.now_s()
        run = survey(Cable(network, neighbours(SITE.ids, SITE.links)), SITE, Options()).stats
    assert run.job.frames == air.frames - frames > run.frames > 0
    assert run.job.bytes == air.bytes - size > run.bytes > 0
    assert run.job.seconds == pytest.approx(network.now_s() - began_s, abs=0.001)
    assert run.job.seconds > run.seconds > 0
    assert run == located().stats


def test_frames_that_busy_boards_have_no_room_for_are_counted_and_made_up_for():
    cramped = located(faults=Faults(buffer_bytes=600))
    assert cramped.stats.job.dropped > located().stats.job.dropped == 0
    assert cramped.nodes == located().nodes


def test_a_job_outlives_the_board_that_is_plugged_in():
    site = site_of(anchors="bcde")  # where all hear each other, that is the first
    result = locate(site, on=Simulator(faults=Faults(failures=(Failure("a", 5),))))
    assert [result.node(name).status for name in "afg"] == ["unreachable", "located", "located"]
    assert worst_error_m(result) < 0.01
