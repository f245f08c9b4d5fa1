"""Code that is on the heap only while it runs. A board cannot hold all of it at once.

Import an overlay inside the function that needs it, and release it straight away.
"""

import sys


def release(*modules: str, package: str = "barynode.") -> None:
    """Forget these modules and all within them. Each is freed once none of its code is in use."""
    # Under CPython many simulated nodes share the modules.
    if sys.implementation.name == "micropython":
        for module in modules:
            module = package + module
            if sys.modules.pop(module, None):
                for name in list(sys.modules):
                    if name.startswith(module + "."):
                        del sys.modules[name]
                if package:
                    outer, name = module.rsplit(".", 1)
                    delattr(sys.modules[outer], name)
