"""The node itself: runs, commands from the host, the serial gateway and stored settings.

Start at `node`. May import every package but `port`, which it is handed.
"""
