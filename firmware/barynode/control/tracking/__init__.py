"""Tracking on the air: what a tag and a fixed node do, and how fixes reach the host.

Loaded by a board that is marked as moving, and by any that hears of one. Start at `role`.
"""
