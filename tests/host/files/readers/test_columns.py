"""The choice between readings of a table, by the reader or with `--columns`."""

import re

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from barymesh.errors import InputError
from barymesh.files import read_site
from range_tables import LETTERS, NAMES, NUMBERS, listed, mesh, ranges_of

TWO_RANGES = "Seq,Src,Peer,Raw_mm,Smoothed (cm)\n1,7,8,1500,160\n2,8,9,2500,260\n3,7,9,3500,360\n"


@pytest.mark.parametrize(
    ("content", "first", "second"),
    [
        (TWO_RANGES, "range='Raw_mm'", "range='Smoothed (cm)'"),
        ("a,b,dist_raw,dist_kf\np,q,1.5,1.6\n", "range='dist_raw'", "range='dist_kf'"),
        ("from,to,Tape,Laser\np,q,1.5,1.6\n", "range='Tape'", "range='Laser'"),
        ("a,b,Tape_ft,Laser_m\np,q,10,3.06\n", "range='Tape_ft'", "range='Laser_m'"),
        ("hall,near,far,range\nH,p,q,1.5\n", "a='hall', b='near'", "a='hall', b='far'"),
        ("time,near,far,wert\n0,7,8,15\n1,7,9,25\n", "range=*", "range='wert'"),
    ],
)
def test_two_plausible_readings_are_both_named_and_either_can_be_chosen(
    saved, content, first, second
):
    with pytest.raises(InputError, match=r"line 1: .* --columns") as refusal:
        read_site(saved(content))
    readings = re.search(r"read as (.*) or as (.*)\. Say", str(refusal.value)).groups()
    assert (first in readings[0], second in readings[1]) == (True, True)
    one, other = (read_site(saved(content), columns=k.partition(" (a col")[0]) for k in readings)
    assert one.links != other.links


@pytest.mark.parametrize(
    "columns",
    ["a=Src,b=Peer,range=Smoothed (cm)", "range=smoothed", "a=2,b=3,range=5", {"range": 5}],
)
def test_chosen_columns(saved, columns):
    site = read_site(saved("Survey of May\n" + TWO_RANGES), columns=columns)
    assert ranges_of(site) == {frozenset("78"): 1.6, frozenset("89"): 2.6, frozenset("79"): 3.6}


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ("range=Tape", "'Tape' as range, but no column has that name. The columns are 'Seq'"),
        ("a=Src,b=Src", "one column twice"),
        ("colour=Src", "cannot take 'colour=Src'"),
        ("Src,Peer", "cannot take 'Src,Peer'"),
        ("pair=Src,a=Peer", "either pair"),
        ("x=Src", "needs a file of anchors"),
    ],
)
def test_a_choice_that_cannot_be_followed(saved, columns, message):
    with pytest.raises(InputError, match=message):
        read_site(saved(TWO_RANGES), columns=columns)


@given(st.permutations(["from", "to", "dist_mm", "time", "rssi", "", "note"]), st.integers(0, 2))
@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
def test_the_order_of_named_columns_does_not_matter(saved, titles, spelling):
    ids = (NAMES, NUMBERS, LETTERS)[spelling]
    cells = {"from": "{a}", "to": "{b}", "dist_mm": "{mm}", "rssi": "-80", "note": "ok"}
    text = listed(",".join(titles), ",".join(cells.get(title, "{k}") for title in titles), ids)
    assert ranges_of(read_site(saved(text))) == mesh(ids)
