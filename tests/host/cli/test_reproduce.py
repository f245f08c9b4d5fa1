import csv
import re
from xml.etree import ElementTree


def test_reproduce_plots_and_shows_cg_ahead_of_the_baselines(cli, tmp_path):
    code, out, _ = cli("reproduce case1 --no-firmware -o plots")
    rounds = {
        solver: float(count.replace(",", ""))
        for solver, count in re.findall(r"(\w+) +scaled +\S+ +(\S+)", out)
    }
    assert code == 0 and "5,369" in out
    assert rounds["CG"] < 5369 < min(rounds["JU"], rounds["RI"])
    folder = tmp_path / "plots"
    assert [path.read_bytes()[1:4] for path in folder.glob("*.png")] == [b"PNG"] * 3
    assert len(list(folder.glob("*.svg"))) == 3
    labels = ElementTree.parse(folder / "case1-error-ratio.svg").iterfind(".//{*}text")
    assert {"CG", "JU", "RI"} <= {label.text for label in labels}

    table = list(csv.DictReader((folder / "case1-error-ratio.csv").read_text().splitlines()))
    assert len({(row["solver"], row["rows"]) for row in table}) == 6
    scaled_cg = [row for row in table if (row["solver"], row["rows"]) == ("CG", "scaled")]
    converged = next(row for row in scaled_cg if float(row["error_ratio"]) <= 1e-4)
    assert int(converged["rounds"]) == rounds["CG"]
