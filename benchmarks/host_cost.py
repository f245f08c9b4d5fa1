"""What one simulated run costs the host."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from typing import Any

# In a process of its own, so that the peak memory is this run's alone.
_ONE_RUN = """
import json, resource, sys, barymesh, barymesh.model.scenes
method, scene = json.loads(sys.argv[1])
result = barymesh.locate(barymesh.model.scenes.generate(**scene).site, method=method)
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (sys.platform == "darwin" or 1024)
print(json.dumps([result.to_json(), peak / 1e6]))
"""


def host_cost(method: str, **scene: object) -> tuple[dict[str, Any], float, float]:
    """The result's JSON, the wall time in seconds and the peak memory in MB.

    `scene` holds the arguments of `generate`.
    """
    command = [sys.executable, "-c", _ONE_RUN, json.dumps([method, scene])]
    began = time.perf_counter()
    output = subprocess.run(command, capture_output=True, check=True)
    wall_s = time.perf_counter() - began
    result, peak_mb = json.loads(output.stdout)
    return result, wall_s, peak_mb
