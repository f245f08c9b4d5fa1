"""Writes `interface/` and `written/`. It needs the release itself; see README.md."""

import json
import os
import shutil
import tempfile
from pathlib import Path

import surface
from barymesh.ranging.model import UNCALIBRATED, ModelledRanging

import barymesh
from barymesh.emulator import Emulator
from barymesh.files import read_points

HERE = Path(__file__).resolve().parent
SITE = "ranges.csv --anchors anchors.csv"
RESULTS = [f"result.{kind}" for kind in ("json", "csv", "tsv", "xlsx", "yaml")]
JSON_LINES = [
    f"locate {SITE} --truth truth.csv --check --json",
    f"locate {SITE} --on reference --json",
    f"locate {SITE} --watch --count 1 --radio ideal",
    "locate tape.csv --anchors anchors.csv --method paper --json",
    "plan truth.csv --radius 12 --json",
    "calibrate --positions triangle.csv --on sim --json",
    "calibrate --positions triangle.csv --on sim --ranging rssi --json",
    "devices --json",
]
JSON_LINES_ON_BOARDS = ["status -p PORT --json"]
NAMES = {
    "barymesh": " ".join(barymesh.__all__) + " Result.node Result.to_json",
    "barymesh.planning": "plan Plan Plan.to_json Outlook Addition",
    "barymesh.report": "write_report",
    "barymesh.simulator": "Failure Faults SimulatedNetwork",
    "barymesh.simulator.SimulatedNetwork": "discover call wait node console switch_off switch_on",
    "barynode": "start",
    "barynode.control.node.Node": "serve poll map_position_mm start measure outcome busy",
    "barynode.ranging.ranger": "Ranger",
    "barynode.ranging.ranger.Ranger": "sigma_m poll handle stop add count",
}


def keep(*names):
    for name in names:
        (HERE / "written" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(name, HERE / "written" / name)


def save(name, entries):
    """A line for each fact, so that it can be read and compared."""
    groups = (
        f" {json.dumps(key)}: {{\n"
        + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in facts.items())
        + "\n }"
        for key, facts in entries.items()
    )
    (HERE / "interface").mkdir(exist_ok=True)
    (HERE / "interface" / f"{name}.json").write_text("{\n" + ",\n".join(groups) + "\n}\n")


def record_interface():
    save("commands", surface.commands())
    save("plugin", surface.plugin())
    dotted = [f"{home}.{name}" for home, names in NAMES.items() for name in names.split()]
    save("python", {name: surface.python_name(name) for name in dotted})
    save("json", {line: surface.fields(line) for line in JSON_LINES})


def record_results():
    surface.run(f"locate {SITE} " + " ".join(f"-o {name}" for name in RESULTS))
    # With a node on a single link, the release never resumes from its stored map.
    surface.run("locate well-linked.csv --anchors anchors.csv --state state -o with-state.json")
    surface.run(
        "locate --truth boards.csv --anchors anchors.csv --ranging dw1000 --save-ranges saved.csv"
    )
    keep(*RESULTS, "saved.csv", "state/boards.json", "with-state.json")


def record_boards():
    model = ModelledRanging("dw1000", read_points("boards.csv"), None, 0, UNCALIBRATED)
    hears = model.hears()
    with Emulator(list(hears), hears, ranging=model, blank=True) as bench:
        for name, port in bench.ports.items():
            profile = "profile.toml" if name == "007" else "makerfabs-uwb"
            surface.run(f"flash -p {port} --name {name} --board {profile} --channel 6")
        port = bench.ports["door"]
        project = Path("barymesh.toml")
        heading = "[nodes.door]\n"
        project.write_text(project.read_text().replace(heading, heading + "tx_power_dbm = 8.5\n"))
        surface.run(f"calibrate tape.csv -p {port}")
        surface.run(f"flash -p {port}")
        surface.run(f"locate tape.csv --anchors anchors.csv -p {port} -o on-boards.json")
        lines = JSON_LINES_ON_BOARDS
        save("json-on-boards", {line: surface.fields(line.replace("PORT", port)) for line in lines})
        for name in bench.ports:
            with bench.device(name) as device:
                for path in filter(Path.is_file, device.folder.iterdir()):
                    folder = HERE / "written" / "boards" / name
                    folder.mkdir(parents=True, exist_ok=True)
                    shutil.copy(path, folder)
    project.write_text(project.read_text().replace(os.getcwd(), "FOLDER"))
    os.rename("barymesh.key", "barymesh.key.txt")
    keep("barymesh.toml", "barymesh.key.txt", "on-boards.json")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        shutil.copytree(HERE / "site", scratch, dirs_exist_ok=True)
        os.chdir(scratch)
        record_interface()
        record_results()
        record_boards()
