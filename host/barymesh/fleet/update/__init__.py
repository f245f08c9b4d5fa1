"""Brings boards to the installed version by radio. Start at `rollout`; see docs/updates.md.

Imports `fleet.build`, `fleet.gateway`, `survey.network` and the firmware's formats.
"""
