"""Has boards measure their ranges, calibrates them, and models their radios."""

from barymesh.ranging.measuring import measure
from barymesh.ranging.model import KINDS, ModelledRanging

__all__ = ["KINDS", "ModelledRanging", "measure"]
