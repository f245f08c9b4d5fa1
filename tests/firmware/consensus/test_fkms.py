import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from barynode.consensus.fkms import Fkms, _entry, convene
from barynode.consensus.kmc import kmc
from lockstep import run_lockstep

VALUES = st.sampled_from([0.0, -0.0, 1.0, -1.0]) | st.floats(-1e6, 1e6, width=32)


@st.composite
def connected_graphs(draw):
    addresses = draw(st.lists(st.integers(1, 65534), min_size=1, max_size=14, unique=True))
    anyone = st.sampled_from(addresses)
    pairs = [(a, draw(st.sampled_from(addresses[:k]))) for k, a in enumerate(addresses) if k]
    return graph_of(addresses, pairs + draw(st.lists(st.tuples(anyone, anyone), max_size=10)))


def graph_of(addresses, pairs):
    return {a: sorted({b for pair in pairs if a in pair for b in pair} - {a}) for a in addresses}


def diameter_of(peers):
    return int(shortest_path(np.array([[b in peers[a] for b in peers] for a in peers])).max())


def sums(peers, values, k):
    """Each node's totals, and the broadcasts of each round."""
    rounds, diameter = [], diameter_of(peers)
    talks = {a: Fkms(a, k, len(peers), diameter).sum(values[a]) for a in peers}
    return run_lockstep(talks, peers, rounds.append), rounds


@given(connected_graphs(), st.integers(1, 16), st.integers(1, 4), st.data())
def test_all_get_the_same_bits_of_the_sum_within_the_bound_of_lemma_1(peers, k, width, data):
    values = {a: data.draw(st.lists(VALUES, min_size=width, max_size=width)) for a in peers}
    totals, rounds = sums(peers, values, k)

    assert len({total.tobytes() for total in totals.values()}) == 1
    expected = np.sum(list(values.values()), axis=0)
    assert list(totals[min(peers)]) == pytest.approx(expected, rel=1e-6, abs=1e-6)
    assert len(rounds) <= diameter_of(peers) * (math.ceil(len(peers) / k) + 1)


@given(connected_graphs(), st.integers(1, 16), st.data())
def test_kmc_finds_the_greatest_values_and_breaks_ties_by_address(peers, k, data):
    values = {a: data.draw(VALUES) + 0.0 for a in peers}
    entries = {a: _entry(a, [values[a]]) for a in peers}
    found = run_lockstep({a: kmc(entries[a], 6, k, diameter_of(peers)) for a in peers}, peers)
    winners = sorted(peers, key=lambda a: (values[a], a), reverse=True)[:k]
    assert all(best == [entries[a] for a in winners] for best, _ in found.values())


@given(connected_graphs())
def test_the_nodes_find_size_and_diameter(peers):
    found = run_lockstep({a: convene(a, 5) for a in peers}, peers)
    expected = len(peers), diameter_of(peers), max(peers)
    assert {(f.size, f.diameter, f.piece) for f in found.values()} == {expected}


def test_the_diameter_is_exact_when_its_ends_are_not_in_the_first_flood():
    tails = [(1, 2), (2, 3), (3, 80), (4, 5), (5, 80)]
    peers = graph_of(range(1, 81), tails + [(a, 80) for a in range(6, 80)])
    found = run_lockstep({a: convene(a, 5) for a in peers}, peers)
    assert {f.diameter for f in found.values()} == {5}


@pytest.mark.parametrize(("k", "limit"), [(1, 216), (5, 216), (16, 352)])
def test_a_long_vector_travels_in_short_messages(k, limit):
    peers = graph_of(range(1, 19), [(1, a) for a in range(2, 19)])
    totals, rounds = sums(peers, {a: [float(a * c) for c in range(130)] for a in peers}, k)
    assert list(totals[7]) == [171.0 * c for c in range(130)]
    assert max(len(message) for said in rounds for message in said.values()) <= limit


@pytest.mark.parametrize("poison", [math.nan, math.inf, -math.inf])
def test_a_share_that_is_not_finite_does_not_spread(poison):
    peers = graph_of([1, 2, 3], [(1, 2), (2, 3)])
    totals, _ = sums(peers, {1: [1.0, 2.0], 2: [5.0, poison], 3: [3.0, 4.0]}, 2)
    assert [list(total) for total in totals.values()] == [[4.0, 6.0]] * 3

    # Nor if a faulty node puts it on the air regardless.
    talks = {a: Fkms(a, 5, 3, 2).sum([1.0, 2.0]) for a in (1, 3)}
    talks[2] = kmc(_entry(2, [poison, 1.0]), 10, 5, 2)
    totals = run_lockstep(talks, peers)
    assert list(totals[1]) == list(totals[3]) == [2.0, 4.0]
