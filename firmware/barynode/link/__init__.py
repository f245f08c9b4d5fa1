"""Authenticated frames and reliable rounds over lossy broadcast. Knows nothing of positions."""
