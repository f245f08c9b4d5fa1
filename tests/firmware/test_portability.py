"""The firmware is MicroPython: it compiles, loads and computes there."""

import ast
import json
import math
import re
import subprocess
from pathlib import Path

import mpy_cross
import pytest

from barymesh.emulator.process.interpreter import find_interpreter
from paper_runs import cloud, run, scene_of, views_of

FIRMWARE = Path(__file__).parents[2] / "firmware"
SHIPPED = sorted(path for path in FIRMWARE.rglob("*.py") if path.name != "hints.py")

# Every node's generator in one interpreter, in perfect rounds.
LOCKSTEP = """
import json, sys
from barynode.methods import talk_for
from barynode.methods.job import Job
from barynode.methods.view import View

job, nodes = json.load(sys.stdin)
views, results = {}, {}
for address, ranges, anchor, offered in nodes:
    view = views[address] = View(address, Job(**job), dict(ranges))
    view.anchor, view.offered = anchor, offered
talks = {address: talk_for(view) for address, view in views.items()}
inboxes = {address: None for address in views}
while inboxes:
    said = {}
    for address, inbox in inboxes.items():
        try:
            said[address] = talks[address].send(inbox)
        except StopIteration as stop:
            results[address] = stop.value
    for address in said:
        views[address].round += 1
    inboxes = {a: [said.get(peer, b"") for peer in views[a].peers] for a in said}
print(json.dumps([results[address] for address in sorted(results)]))
"""


def module_of(path):
    return ".".join(path.relative_to(FIRMWARE).with_suffix("").parts).removesuffix(".__init__")


def micropython(script, stdin=""):
    command = [find_interpreter().path, "-X", "heapsize=4M", "-c", script]
    done = subprocess.run(
        command, cwd=FIRMWARE, input=stdin, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stdout + done.stderr
    return json.loads(done.stdout)


def test_every_file_compiles_with_mpy_cross(tmp_path):
    for path in SHIPPED:
        compiler = mpy_cross.run("-o", tmp_path / "out.mpy", path, stderr=subprocess.PIPE)
        complaint = compiler.communicate()[1]
        assert compiler.returncode == 0, complaint


def test_types_are_imported_for_the_checker_alone():
    for path in SHIPPED:
        tree = ast.parse(path.read_bytes())
        tree.body = [s for s in tree.body if not ast.unparse(s).startswith("if TYPE_CHECKING:")]
        for node in ast.walk(tree):
            if isinstance(node, ast.Import | ast.ImportFrom):
                assert not re.search(r"\b(typing|abc|hints)\b", ast.unparse(node)), path


def test_every_module_above_the_port_loads_under_micropython():
    modules = [m for m in map(module_of, SHIPPED) if m.startswith("barynode") and ".port" not in m]
    script = f"import json, sys\nfor m in {modules}: __import__(m)\n"
    assert set(micropython(script + "print(json.dumps(list(sys.modules)))")) >= set(modules)


@pytest.mark.parametrize(
    "job",
    [
        {"method": "paper"},
        {"method": "paper", "verify": "eigen", "k": 3},
        {"method": "auto"},
        {"method": "sum", "k": 2},
        {"method": "local_sum"},
    ],
    ids=lambda job: "-".join(map(str, job.values())),
)
def test_micropython_computes_what_cpython_does(job):
    # Nodes 9 and 10 form a wing that the paper's method has to prune.
    wing = [(far, near) for far in (8, 9) for near in range(5)]
    scene = scene_of(cloud(10, seed=3), cut=wing)
    views = views_of(scene.site, **job)
    for view in views.values():
        view.offered = [view.address / 3, -1.0]
    nodes = [(v.address, [*v.own_ranges.items()], v.anchor, v.offered) for v in views.values()]
    theirs = micropython(LOCKSTEP, json.dumps([job, nodes]))

    for got, (name, expected) in zip(theirs, run(views).results.items(), strict=True):
        assert (got["status"], got["reason"]) == (expected["status"], expected["reason"])
        assert got.get("total") == pytest.approx(expected.get("total"), abs=1e-4)
        if got["status"] == "located":
            assert math.dist(got["position"], scene.truth[name]) < 0.01
    assert sum(got["status"] in ("located", "summed") for got in theirs) >= 4
