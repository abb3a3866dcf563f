"""A differentiable beam solver for designing compliant springs.

Describe a part as a `Case`, or `load` one from a file. Then `solve` it, `design` it, find its
`sensitivity`, `study` its scatter, or `export` it. Numbers are in SI and radians.

Importing jaxbeam turns on JAX's 64-bit floats for the whole process.
"""

import os
import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

# JAX is imported on first use, so that `jaxbeam --help` answers at once.
if "jax" in sys.modules:
    sys.modules["jax"].config.update("jax_enable_x64", True)
else:
    os.environ["JAX_ENABLE_X64"] = "1"

if TYPE_CHECKING:
    from jaxbeam._api import *  # noqa: F403


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version(__name__)
    api = import_module("jaxbeam._api") if name == "__all__" or name[0] != "_" else None
    if api is None or name not in ("__all__", *api.__all__):
        raise AttributeError(f"module 'jaxbeam' has no attribute {name!r}")
    globals()[name] = getattr(api, name)
    return globals()[name]


def __dir__() -> list[str]:
    return __getattr__("__all__")
