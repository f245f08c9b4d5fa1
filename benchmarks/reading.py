"""Time and memory to read a long log of each kind, and to refuse what is past the limits."""

from __future__ import annotations

import random
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, cycle, islice, repeat
from pathlib import Path
from typing import NamedTuple

from barymesh.files.readers import limits
from barymesh.model import scenes
from barymesh.model.site import Link

_DISTINCT_LINES = 50_000  # after which a log repeats itself
_MEMORY_CAP_BYTES = 1 << 30
_ANCHORS = ("0A1F", "1E10", "C3D2", "77B0")


class Form(NamedTuple):
    header: str
    line: Callable[[Link, float, list[float]], str]  # of a link, a time and four ranges
    samples: int = 1  # on each line
    footer: str = ""


def _record(link: Link, time_s: float, ranges_m: list[float]) -> str:
    return f'{{"time": {time_s:.1f}, "a": "{link.a}", "b": "{link.b}", "range": {ranges_m[0]:.3f}}}'


def _les(link: Link, time_s: float, ranges_m: list[float]) -> str:
    parts = (f"{id}[{k}.00,0.00,2.25]={ranges_m[k]:.2f}" for k, id in enumerate(_ANCHORS))
    return " ".join(parts) + " le_us=2576 est[2.57,1.98,1.68,90]"


def _lec(link: Link, time_s: float, ranges_m: list[float]) -> str:
    parts = (f"AN{k},{id},{k}.00,0.00,2.25,{ranges_m[k]:.2f}" for k, id in enumerate(_ANCHORS))
    return f"DIST,4,{','.join(parts)},POS,2.57,1.98,1.68,90"


def _mauwb(link: Link, time_s: float, ranges_m: list[float]) -> str:
    ranges = ",".join(f"{100 * range_m:.0f}" for range_m in ranges_m)
    return f"AT+RANGE=tid:1,mask:0F,seq:7,range:({ranges},0,0,0,0),ancid:(0,1,2,3,-1,-1,-1,-1)"


_FORMS = {
    "`a,b,range`": Form("a,b,range", lambda k, t, r: f"{k.a},{k.b},{r[0]:.3f}"),
    "UTF-16, times, decimal commas, cm": Form(
        "t;from;to;dist_cm",
        lambda k, t, r: f"{t:.1f};{k.a};{k.b};{100 * r[0]:.1f}".replace(".", ","),
    ),
    "A pair column": Form("pair,distance", lambda k, t, r: f"{k.a}-{k.b},{r[0]:.3f}"),
    "Feet and inches": Form(
        "a,b,range", lambda k, t, r: f"{k.a},{k.b},{r[0] // 0.3048:.0f}' {r[0] / 0.0254 % 12:.1f}\""
    ),
    "A column for each of 4 anchors": Form(
        "time,A1,A2,A3,A4", lambda k, t, r: ",".join(f"{cell:.2f}" for cell in (t, *r)), 4
    ),
    "JSON Lines": Form("", _record),
    "A JSON list": Form("[", lambda *sample: _record(*sample) + ",", footer="]"),
    "DWM1001 `les`, 4 anchors": Form("dwm> les", _les, 4),
    "DWM1001 `lec`, 4 anchors": Form("dwm> lec", _lec, 4),
    "MaUWB, 4 anchors": Form("OK", _mauwb, 4),
}
# ru_maxrss would count the parent's memory too, as a child inherits it on Linux.
_READER = f"""
import os, pathlib, re, resource, sys, time
os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each thread reserves memory
from barymesh import InputError
from barymesh.files import read_site
status = pathlib.Path("/proc/self/status")
if status.exists():
    resource.setrlimit(resource.RLIMIT_AS, ({_MEMORY_CAP_BYTES}, {_MEMORY_CAP_BYTES}))
start = time.process_time()
try:
    outcome = sum(link.samples for link in read_site(sys.argv[1]).links)
except InputError as error:
    outcome = error
seconds = time.process_time() - start
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak, outcome)
"""


def run(quick: bool = False) -> str:
    lines = 10_000 if quick else 1_000_000
    table = [
        "## Reading a log",
        "",
        "Generated logs, read by `read_site` in a fresh process that is capped at 1 GiB. The lists "
        "sample the links of Case II. Memory is the peak of that whole process.",
        "",
        f"| Form | File of {lines:,} lines | CPU time | For a quarter of it | Memory |",
        "|---|--:|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log")
        for name, form in _FORMS.items():
            distinct = list(islice(_lines(form), min(lines, _DISTINCT_LINES)))
            times_s = []
            for count in (lines // 4, lines):
                text = chain([form.header], islice(cycle(distinct), count), [form.footer])
                seconds, peak_mb, outcome = _read(
                    path, text, "utf-16" if "UTF-16" in name else "utf-8"
                )
                if outcome != str(count * form.samples):
                    raise RuntimeError(f"{name}: {count * form.samples} samples gave {outcome}")
                times_s.append(seconds)
            table.append(
                f"| {name} | {path.stat().st_size / 1e6:.0f} MB | {times_s[1]:.1f} s "
                f"| {times_s[0]:.1f} s | {peak_mb:.0f} MB |"
            )
        table += ["", "| Past the limit of | Refused after | Memory |", "|---|--:|--:|"]
        for name, text in islice(_past_limits(), 3 if quick else None):
            seconds, peak_mb, outcome = _read(path, text)
            if "the limit of" not in outcome:
                raise RuntimeError(f"too many {name} gave {outcome}")
            table.append(f"| {name} | {seconds:.1f} s | {peak_mb:.0f} MB |")
    return "\n".join(table) + "\n"


def _lines(form: Form) -> Iterator[str]:
    links, rng = scenes.generate("case2").site.links, random.Random(0)
    for step in range(_DISTINCT_LINES):
        link = rng.choice(links) if form.samples == 1 else links[0]
        yield form.line(link, step / 10, [link.range_m + rng.uniform(0, 0.2) for _ in _ANCHORS])


def _past_limits() -> Iterator[tuple[str, Iterable[str]]]:
    yield "Nodes", (f"p,n{k},1.5" for k in range(2 * limits.NODES))
    yield "Columns", repeat("1," * 2 * limits.COLUMNS, 20)
    yield "A line's length", ["1," * limits.LINE_CHARACTERS]
    yield "Lines", repeat("p,q,1\n" * 999 + "p,q,1", limits.LINES // 1000 + 1)
    yield (
        "One JSON value",
        chain(['{"ranges": ['], repeat("[]," * 1000, limits.JSON_CHARACTERS // 3000)),
    )
    yield "Pairs, in a matrix", ("1," * k + "0" + ",1" * (2999 - k) for k in range(3000))
    header = "time" + "".join(f",A{k}" for k in range(100))
    yield (
        "Samples, in a wide log",
        chain([header], repeat("1," * 100 + "1", limits.SAMPLES // 100 + 1)),
    )


def _read(path: Path, lines: Iterable[str], encoding: str = "utf-8") -> tuple[float, float, str]:
    """Seconds, megabytes, and the number of samples or the refusal."""
    with path.open("w", encoding=encoding) as file:
        file.writelines(line + "\n" for line in lines)
    printed = subprocess.check_output([sys.executable, "-c", _READER, path], text=True)
    seconds, peak_bytes, outcome = printed.strip().split(" ", 2)
    return float(seconds), int(peak_bytes) / 1e6, outcome


if __name__ == "__main__":
    print(run())
