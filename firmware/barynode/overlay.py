"""Code that is on the heap only while it runs. A board cannot hold all stages at once."""

import sys


def release(*modules: str) -> None:
    """Forget these modules of the package. Each is freed once none of its code is in use."""
    # Under CPython many simulated nodes share the modules.
    if sys.implementation.name == "micropython":
        for module in modules:
            package, name = ("barynode." + module).rsplit(".", 1)
            if sys.modules.pop(package + "." + name, None):
                delattr(sys.modules[package], name)
