"""The installed firmware under real MicroPython: in processes of this computer, or on chips.

Imports `simulator`, `fleet`, `survey` and `model`.
"""
