# Plays script.jsonl, a `Script` of survey/replay.py, and prints each estimate as a line of JSON.

import json

from barynode.methods.tracking.tracker import Tracker

with open("script.jsonl") as lines:
    arguments, places = json.loads(lines.readline())
    trackers = [Tracker(*each) for each in arguments]
    for line in lines:
        number, time_ms, ranges_m = json.loads(line)
        for address, range_m in ranges_m:
            trackers[number].place(address, *places[address])
            trackers[number].update(time_ms, address, range_m)
        print(json.dumps(trackers[number].fix(time_ms)))
