from itertools import combinations

import pytest

from barymesh.model.scenes import Box, generate
from barynode.methods.discovery import discover
from barynode.methods.paper.cliques import choose_rows
from paper_runs import cloud, run, scene_of, views_of


def chosen(site, absent=()):
    def talk(view):
        yield from discover(view)
        rows, tally = yield from choose_rows(view, view.address not in absent)
        return [{view.peers[slot] for slot in rows.slots(r)} for r in range(len(rows))], tally

    return run(views_of(site), talk)


@pytest.mark.parametrize("seed", range(3))
def test_rows_are_cliques_and_cover_every_link_that_is_in_one(seed):
    done = chosen(generate(Box(20, (10, 10, 10), 6), seed).site)
    peers = {view.address: view.peers for view in done.views.values()}
    assert any(rows for rows, _ in done.results.values())
    for name, (rows, _) in done.results.items():
        cliques = [
            set(four)
            for four in combinations(done.views[name].peers, 4)
            if all(b in peers[a] for a, b in combinations(four, 2))
        ]
        assert all(row in cliques for row in rows)
        assert set().union(*rows) == set().union(*cliques)


def test_the_budget_holds_among_32_neighbours():
    for rows, tally in chosen(scene_of(cloud(33)).site).results.values():
        assert len(rows) <= 36
        assert tally.usable <= 96


def test_a_node_that_has_been_pruned_is_in_no_row():
    results = chosen(scene_of(cloud(7)).site, absent=[3]).results
    assert results["n3"][0] == []
    assert set().union(*(row for rows, _ in results.values() for row in rows)) == {1, 2, 4, 5, 6, 7}
