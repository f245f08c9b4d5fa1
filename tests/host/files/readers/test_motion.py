import numpy as np
import pytest

import barymesh
from barymesh.errors import InputError
from barymesh.files import read_site

CORNERS = [(0, 0, 0.3), (12, 0, 3.5), (12, 10, 0.4), (0, 10, 3.6), (0, 0, 3.7), (12, 0, 0.2)]
ANCHORS = {f"A{k}": point for k, point in enumerate(CORNERS)}
SPOT = np.array([5.0, 4.0, 1.2])


def walk(distance_m, steps=40, turn=0.7):
    along = np.linspace(-0.5, 0.5, steps) * distance_m
    return SPOT + np.outer(along, (np.cos(turn), np.sin(turn), 0))


def rows_of(paths, seed=0, noise_m=0.03, anchors=ANCHORS):
    rng = np.random.default_rng(seed)
    return [
        [step / 5, tag, id, np.linalg.norm(path[step] - at) + rng.normal(0, noise_m)]
        for step in range(len(next(iter(paths.values()))))
        for tag, path in paths.items()
        for id, at in anchors.items()
    ]


def text_of(rows, timed=True):
    lines = [f"{t:.1f}," * timed + f"{a},{b},{range_m:.3f}" for t, a, b, range_m in rows]
    return "\n".join(["time," * timed + "a,b,range", *lines])


def test_a_walking_tag_is_named_and_the_rest_are_located(saved):
    log = saved(text_of(rows_of({"cart": walk(4), "desk": walk(0)})))
    result = barymesh.locate(log, ANCHORS, on="reference")
    cart, desk = result.node("cart"), result.node("desk")
    assert (cart.status, cart.position) == ("unlocalizable", None)
    assert "moved at least 3." in cart.reason
    assert desk.position == pytest.approx(SPOT, abs=0.1)
    assert {result.node(id).status for id in ANCHORS} == {"anchor"}
    assert "'cart' moved" in result.warnings[0]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize(
    ("path", "noise_m"),
    [
        (walk(1), 0.03),
        (walk(4, steps=10), 0.03),
        (walk(3, steps=300), 0.4),
        (np.repeat(walk(2, steps=2), 20, axis=0), 0.05),
        (SPOT + np.outer(np.sin(np.arange(2000) / 5), (2, 1, 0)), 0.05),
    ],
    ids=["short", "few samples", "noisy", "two stops", "to and fro"],
)
def test_a_log_of_nothing_but_a_moving_tag_is_refused(saved, path, noise_m, timed):
    with pytest.raises(InputError, match="'cart' moved at least"):
        read_site(saved(text_of(rows_of({"cart": path}, noise_m=noise_m), timed)))


def test_times_order_the_samples(saved):
    rows = rows_of({"cart": walk(4)})
    with pytest.raises(InputError, match="'cart' moved"):
        read_site(saved(text_of(sorted(rows, key=lambda row: hash(row[3])))))


def test_many_moving_tags_do_not_make_the_anchors_move(saved):
    paths = {f"t{k}": walk(4, turn=k) for k in range(8)} | {"desk": walk(0)}
    anchors = saved("".join(f"{id},{x},{y},{z}\n" for id, (x, y, z) in ANCHORS.items()), "at.csv")
    site = read_site(saved(text_of(rows_of(paths))), anchors)
    assert set(site.moved) == paths.keys() - {"desk"}
    assert site.anchors == ANCHORS


def test_a_tag_that_is_picked_up_at_the_end_keeps_its_place(saved):
    path = np.r_[walk(0, steps=85), walk(4, steps=30)[15:]]
    site = read_site(saved(text_of(rows_of({"cart": path}))))
    assert "'cart' moved" in site.warnings[0]
    for link in site.links:
        assert link.range_m == pytest.approx(np.linalg.norm(SPOT - ANCHORS[link.b]), abs=0.03)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("fault", ["noise", "wild", "blocked", "by range", "by pair"])
def test_a_still_tag_is_not_called_moving(saved, fault, seed):
    rng = np.random.default_rng(seed)
    noise_m = 0.03 if fault in ("wild", "blocked") else 0.5
    rows = rows_of({"desk": walk(0, steps=int(rng.integers(8, 100)))}, seed, noise_m)
    for k, row in enumerate(rows):
        if fault == "wild" and rng.random() < 0.3:
            row[3] += rng.exponential(2)
        if fault == "blocked" and row[2] in ("A0", "A1", "A4") and k > len(rows) / 2:
            row[3] += 1
    if fault.startswith("by"):
        rows.sort(key=lambda row: row[3] if fault == "by range" else row[2:])
    site = read_site(saved(text_of(rows, timed=not fault.startswith("by"))))
    assert not [text for text in site.warnings if "moved" in text]


def test_measured_runs(public_data):
    for folder in (public_data / "tracks").iterdir():
        with pytest.raises(InputError, match="'tag' moved"):
            read_site(folder / "ranges.csv", folder / "anchors.csv")
    for path in (public_data / "sites").glob("*/ranges.csv"):
        assert not [text for text in read_site(path).warnings if "moved" in text]
