# MicroPython starts only a source file of this name, so the rest lives in the package.
import barynode

barynode.start().serve()
