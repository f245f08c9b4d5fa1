"""Where the checkout is, for tests that read its docs, examples and benchmarks."""

from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]
