"""Ranges in JSON and JSON Lines."""

import json

import pytest

from barymesh.errors import InputError
from barymesh.files import read_site
from barymesh.files.readers import limits
from range_tables import NAMES, PAIRS, SQUARE, mesh, ranges_of, samples_of

RECORDS = [{"from": NAMES[i], "to": NAMES[j], "distance": SQUARE[i][j]} for i, j in PAIRS]
ROWS = [list(record.values()) for record in RECORDS]
BY_ID = {a: {b: d for first, b, d in ROWS if first == a} for a in NAMES[:-1]}
DOCUMENTS = {
    "list": RECORDS,
    "wrapped": {"site": "hall", "nodes": [{"id": id} for id in NAMES], "links": RECORDS},
    "with a unit": {
        "unit": "cm",
        "ranges": [{"src": a, "dst": b, "d": 100 * d} for a, b, d in ROWS],
    },
    "wrapped twice": {"ok": True, "data": {"ranges": RECORDS}},
    "numbers as text": [{"a": a, "b": b, "range_mm": f"{1000 * d:.0f}"} for a, b, d in ROWS],
    "nested": [{"ends": [a, b], "range": {"value": d, "unit": "m"}} for a, b, d in ROWS],
    "rows": ROWS,
    "columns": {key: [record[key] for record in RECORDS] for key in RECORDS[0]},
    "pandas' columns": {key: dict(enumerate(r[key] for r in RECORDS)) for key in RECORDS[0]},
    "pandas' split": {"columns": ["b", "a", "range"], "index": [*range(10)], "data": ROWS},
    "matrix": {"ids": NAMES, "unit": "mm", "matrix": [[1000 * d for d in r] for r in SQUARE]},
    "by id": BY_ID,
    "by id, wrapped": {"distances": BY_ID},
    "by pair": {f"{a}-{b}": d for a, b, d in ROWS},
    "by pair, wrapped": {"ranges": {f"{a}-{b}": d for a, b, d in ROWS}},
    "sweeps": [{"time": 1, "tag": a, "ranges": heard} for a, heard in BY_ID.items()],
    "sweeps as lists": [
        {"tag": a, "links": [{"anchor": b, "dist": d} for b, d in heard.items()]}
        for a, heard in BY_ID.items()
    ],
}


@pytest.mark.parametrize("indent", [None, 2])
@pytest.mark.parametrize("form", DOCUMENTS)
def test_json(saved, form, indent):
    site = read_site(saved(json.dumps(DOCUMENTS[form], indent=indent), "no-extension"))
    assert (set(site.ids), ranges_of(site)) == (set(NAMES), mesh(NAMES))


@pytest.mark.parametrize("form", ["list", "rows", "sweeps"])
def test_json_lines(saved, form):
    text = "".join(json.dumps(record) + "\r\n" for record in DOCUMENTS[form])
    site = read_site(saved(text, "no-extension"))
    assert (ranges_of(site), site.warnings) == (mesh(NAMES), [])


def test_json_lines_as_captured(saved):
    lines = [f"10:00:0{k}.500 -> {json.dumps(record)}" for k, record in enumerate(RECORDS)]
    path = saved("\n".join(['ce": 3.1}', *lines, '{"from": "A1", "to": "A2", "distance": 4']))
    site = read_site(path)
    assert ranges_of(site) == mesh(NAMES)
    assert "skipped 2 broken lines (first on line 1)" in site.warnings[0]
    assert samples_of(path)[1].time_s == 36001.5


def test_a_json_list_is_read_an_item_at_a_time(saved, monkeypatch):
    monkeypatch.setattr(limits, "JSON_CHARACTERS", 100_000)
    text = json.dumps(RECORDS * 300, indent=1)
    assert {link.samples for link in read_site(saved(text)).links} == {300}
    with pytest.raises(InputError, match="line 15002: not valid JSON"):
        read_site(saved(text[:-4] + "\n oops}]"))
    with pytest.raises(InputError, match="over the limit of 100,000 characters"):
        read_site(saved(f'{{"ranges": {text}}}'))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (json.dumps(RECORDS)[:-1], "the list is not closed"),
        ("[" * 5000, "nested too deeply"),
        (json.dumps([*RECORDS, {"from": "p", "to": "q", "distance": "far"}]), "record 11: 'far'"),
        (json.dumps([*RECORDS, ROWS[0]]), "record 11: a list among objects"),
        ('{"id": 0, "range": [310, 420, 0, 0]}', "cannot tell"),
        (json.dumps([{k: 1} for k in range(11_000)]), "too many different keys"),
    ],
    ids=lambda value: value[:20],
)
def test_json_that_is_refused(saved, content, message):
    with pytest.raises(InputError, match=message):
        read_site(saved(content, "ranges.json"))
