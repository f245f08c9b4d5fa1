"""Fixes for people and for other systems: the live map, the replay, and MQTT.

Each output has `survey` for the fixed nodes and `add` for a fix, and neither waits for anyone.
"""
