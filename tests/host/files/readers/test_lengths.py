"""Lengths as people type them: feet and inches, in one cell or several."""

import pytest

from barymesh.errors import InputError
from barymesh.files import read_site
from range_tables import ranges_of


@pytest.mark.parametrize(
    "cell",
    [
        *("12' 6 1/2\"", "12'-6 1/2\"", "12'6-1/2\"", "12' 6.5\"", "12'6.5", "12' 6 1/2''"),
        *("12\u2032 6\xbd\u2033", "12\u2019 6 \xbd\u201d", '150.5"', "150 1/2 in", '"12\'-6.5"""'),
        *("12ft 6.5in", "12 ft. 6 1/2 in.", "12 feet 6.5 inches", "3 m 82.27 cm", "12.541667'"),
    ],
)
@pytest.mark.parametrize("header", ["", "a,b,range\n", "a,b,Distance (ft-in)\n"])
def test_feet_and_inches_in_one_cell(saved, header, cell):
    site = read_site(saved(f"{header}p,q,{cell}\nq,r,{cell}\n"))
    assert [link.range_m for link in site.links] == pytest.approx([3.8227] * 2)
    assert site.warnings == []


@pytest.mark.parametrize(
    "content",
    [
        "From,To,Distance (ft),Inches\np,q,12,6.5\nq,r,3,\nr,p,,9\n",
        "From,To,Feet,Inches\np,q,12,6 1/2\nq,r,3,0\nr,p,0,9\n",
        "From,To,Distance,in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,dist_ft,dist_in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,dist_ft,note,extra_in\np,q,12,,6.5\nq,r,3,,0\nr,p,0,door,9\n",
        "From,To,Inches,Feet\np,q,6.5,12\nq,r,0,3\nr,p,9,0\n",
        "From,To,ft,in,16ths\np,q,12,6,8\nq,r,3,0,0\nr,p,0,9,\n",
        "From,To,ft,in,Fraction\np,q,12,6,1/2\nq,r,3,0,\nr,p,0,9,\n",
        "From,To,Distance,\n,,ft,in\np,q,12,6.5\nq,r,3,0\nr,p,0,9\n",
        "From,To,m,cm\np,q,3,82.27\nq,r,0,91.44\nr,p,0,22.86\n",
        "p q 12' 6 1/2\"\nq r 3'\nr p 9\"\n",
        "p q 12 ft 6 1/2 in\nq r 3 ft 0 in\nr p 0 ft 9 in\n",
        "From,To,Distance (ft),Distance (in)\np,q,12.541667,150.5\nq,r,3,36\nr,p,0.75,9\n",
    ],
)
def test_feet_and_inches_in_several(saved, content):
    ranges = ranges_of(read_site(saved(content)))
    pairs = map(frozenset, ("pq", "qr", "rp"))
    assert ranges == pytest.approx(dict(zip(pairs, (3.8227, 0.9144, 0.2286), strict=True)))


def test_inches_that_are_unknown_are_not_nought(saved):
    site = read_site(saved("a,b,ft,in\np,q,10,-\nq,r,10,#REF!\n"))
    assert ranges_of(site) == {frozenset("pq"): 3.048}


@pytest.mark.parametrize("cell", ["1/2", "6 1/2", "12' 345", "6\" 12'", "3 m 20", "12-6"])
def test_lengths_that_could_mean_two_things_are_refused(saved, cell):
    with pytest.raises(InputError, match=r"line 3: .* is not a number"):
        read_site(saved(f"a,b,range\np,q,1\nq,r,{cell}\n"))
