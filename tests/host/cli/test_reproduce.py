import re


def test_reproduce_plots_and_shows_cg_ahead_of_the_baselines(cli, tmp_path):
    code, out, _ = cli("reproduce case1 --no-firmware -o plots")
    rounds = {
        solver: float(count.replace(",", ""))
        for solver, count in re.findall(r"(\w+) +scaled +\S+ +(\S+)", out)
    }
    assert code == 0 and "5,369" in out
    assert rounds["CG"] < 5369 < min(rounds["JU"], rounds["RI"])
    assert [path.read_bytes()[1:4] for path in (tmp_path / "plots").iterdir()] == [b"PNG"] * 3
