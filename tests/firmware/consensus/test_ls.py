import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from barynode.consensus.ls import Rows, find_seats
from lockstep import run_lockstep

SEEDS = st.integers(0, 2**32)


def spread_matrix(seed, modulus=0, size=9):
    """A random graph, up to three integer rows on each node, and all the rows as one matrix."""
    rng = np.random.default_rng(seed)
    linked = np.triu(rng.random((size, size)) < 0.7 + size / 200, 1)
    peers = {a: np.flatnonzero((linked | linked.T)[a]).tolist() for a in range(size)}
    seats = run_lockstep({a: find_seats(a, peers[a]) for a in peers}, peers)
    rows, matrix = {a: Rows(seats[a], modulus) for a in peers}, [np.zeros(size, int)]
    for a in peers:
        for _ in range(rng.integers(4) if len(peers[a]) >= 4 else 0):
            slots = rng.choice(len(peers[a]), 4, replace=False).tolist()
            weights = rng.integers(-9, 10, 4).tolist()
            rows[a].add(bytes(slots), [-sum(weights), *weights])
            matrix.append(np.zeros(size, int))
            matrix[-1][[a] + [peers[a][slot] for slot in slots]] = [-sum(weights), *weights]
    return peers, rows, np.array(matrix)


def product(peers, rows, x, rounds=None):
    y = run_lockstep({a: rows[a].ls(x[a].tolist()) for a in peers}, peers, rounds)
    return np.array([y[a] for a in peers])


@given(SEEDS, st.integers(1, 7), st.sampled_from([5, 9, 33]))
def test_ls_is_the_product_with_the_normal_matrix(seed, columns, size):
    peers, rows, m = spread_matrix(seed, size=size)
    x, rounds = np.random.default_rng(seed).normal(size=(size, columns)), []
    assert product(peers, rows, x, rounds.append) == pytest.approx(m.T @ m @ x, abs=1e-3)
    assert len(rounds) <= (2 if columns == 1 else 3 * math.ceil(columns / 3))
    assert max(len(message) for said in rounds for message in said.values()) <= 192


@given(SEEDS)
def test_ls_is_exact_modulo_a_prime(seed):
    prime = 16777213
    peers, rows, m = spread_matrix(seed, prime)
    x = np.random.default_rng(seed).integers(prime, size=(9, 2))
    assert product(peers, rows, x).tolist() == (m.T @ m @ x % prime).tolist()


@given(SEEDS)
def test_each_node_learns_its_diagonal_entry(seed):
    peers, rows, m = spread_matrix(seed)
    found = run_lockstep({a: rows[a].diagonal() for a in peers}, peers)
    assert [found[a] for a in peers] == (m * m).sum(axis=0).tolist()


@pytest.mark.parametrize("garbage", [b"\xff" * 128, b"\x00\x00\x80\x7f" * 32, b"\x01", b""])
def test_a_neighbour_that_sends_garbage_costs_only_the_rows_that_it_is_in(garbage):
    def faulty():
        yield garbage
        yield garbage

    peers, rows, m = spread_matrix(1)
    talks = {a: rows[a].ls([float(a * a)]) for a in peers} | {4: faulty()}
    y = run_lockstep(talks, peers)
    owned = [a == 4 for a in peers for _ in range(len(rows[a]))]
    rest = m[1:][(m[1:, 4] == 0) & ~np.array(owned)]
    assert len(rest) < len(m) - 1
    expected = rest.T @ rest @ np.arange(9) ** 2
    assert [y[a][0] for a in peers if a != 4] == np.delete(expected, 4).tolist()
