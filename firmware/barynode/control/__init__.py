"""The node itself: runs, commands from the host, the serial gateway and stored settings."""
