"""Time and memory to read a long log of ranges."""

from __future__ import annotations

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from barymesh.model import scenes

_BATCH = 100_000
_FORMS = {  # header, row, units in a metre
    "`a,b,range`": ("a,b,range", "{},{},{:.3f}", 1),
    "UTF-16, semicolons, decimal commas, cm": ("t;from;to;dist_cm", "0;{};{};{:.1f}", 100),
}
# ru_maxrss would count the parent's memory too, as a child inherits it on Linux.
_READER = """
import pathlib, re, resource, sys, time
from barymesh.files import read_site
start = time.process_time()
site = read_site(sys.argv[1])
seconds = time.process_time() - start
status = pathlib.Path("/proc/self/status")
if status.exists():
    peak = 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", status.read_text())[1])
else:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
print(seconds, peak, sum(link.samples for link in site.links))
"""


def run(quick: bool = False) -> str:
    plain, awkward = _FORMS
    samples = 10_000 if quick else 1_000_000
    lines = [
        "## Reading a log",
        "",
        "Generated samples of the links of Case II, read by `read_site` in a fresh process. "
        "Memory is the peak of that whole process.",
        "",
        "| Form | Samples | File | CPU time | Memory |",
        "|---|--:|--:|--:|--:|",
    ]
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "log.csv")
        for form, count in ((plain, samples), (awkward, samples), (plain, 10 * samples)):
            _write_log(path, form, count)
            printed = subprocess.check_output([sys.executable, "-c", _READER, path], text=True)
            seconds, peak_bytes, taken = map(float, printed.split())
            if taken != count:
                raise RuntimeError(f"{count} samples were written, and {taken:.0f} read")
            lines.append(
                f"| {form} | {count:,} | {path.stat().st_size / 1e6:.0f} MB | {seconds:.1f} s "
                f"| {peak_bytes / 1e6:.0f} MB |"
            )
    return "\n".join(lines) + "\n"


def _write_log(path: Path, form: str, samples: int) -> None:
    header, row, scale = _FORMS[form]
    links = scenes.generate("case2").site.links
    rng = np.random.default_rng(0)
    with path.open("w", encoding="utf-16" if "UTF-16" in form else "utf-8") as file:
        print(header, file=file)
        for start in range(0, samples, _BATCH):
            count = min(_BATCH, samples - start)
            chosen = [links[k] for k in rng.integers(len(links), size=count)]
            text = "\n".join(
                row.format(link.a, link.b, scale * (link.range_m + excess_m))
                for link, excess_m in zip(chosen, rng.uniform(0, 0.2, count), strict=True)
            )
            print(text.replace(".", ",") if ";" in header else text, file=file)


if __name__ == "__main__":
    print(run())
