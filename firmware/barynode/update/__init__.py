"""An overlay: receiving a new version by radio, checking it and handing it to the switch.

Start at `session`. May import `link`. See docs/updates.md.
"""
