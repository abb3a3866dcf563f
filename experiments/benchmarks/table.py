"""The lines of the benchmark's table, and the machine that they were measured on."""

import os
import platform
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Literal, NamedTuple

from experiments.reporting import Row

PACKAGES = ("jaxbeam", "jax", "diffrax", "optimistix", "optax", "numpy", "scipy")
PACKAGES += ("openseespy", "casadi")
FORMATS = dict.fromkeys(("ours", "theirs"), ".4g") | {"ratio": ".3g"}
FORMATS |= dict.fromkeys(("our error", "their error"), ".1e")
_PER_BASE_UNIT = {"s": 1.0, "ms": 1e3, "MB": 1e-6}


class Reach(NamedTuple):
    kind: Literal["faster", "at most"]
    """The ratio is theirs over ours for the first, and ours over theirs for the second."""
    factor: float

    def __str__(self) -> str:
        times = f"{self.factor:g} times"
        return f"{times} as fast" if self.kind == "faster" else f"at most {times}"


def line(
    name: str,
    ours: float,
    theirs: float,
    reach: Reach | None = None,
    *,
    unit: str = "ms",
    errors: tuple[float | None, float | None] = (None, None),
    against: str = "",
) -> Row:
    """`ours` and `theirs` are in seconds or bytes, and are shown in `unit`."""
    faster = reach is not None and reach.kind == "faster"
    ratio = theirs / ours if faster else ours / theirs
    met = reach and (ratio >= reach.factor if faster else ratio <= reach.factor)
    return {
        "row": name,
        "ours": ours * _PER_BASE_UNIT[unit],
        "theirs": theirs * _PER_BASE_UNIT[unit],
        "unit": unit,
        "ratio": ratio,
        "reach": reach,
        "met": {True: "yes", False: "NO", None: None}[met],
        "our error": errors[0],
        "their error": errors[1],
        "against": against,
    }


def _processor() -> str:
    description = Path("/proc/cpuinfo")
    for entry in description.read_text().splitlines() if description.exists() else ():
        if entry.startswith("model name"):
            return entry.partition(":")[2].strip()
    return platform.processor()


def _installed(package: str) -> str:
    try:
        return version(package)
    except PackageNotFoundError:
        return "not installed"


def machine() -> list[Row]:
    facts = {
        "processor": f"{_processor()}, {os.cpu_count()} cores",
        "system": f"{platform.system()} {platform.machine()}",
        "Python": platform.python_version(),
    }
    facts |= {package: _installed(package) for package in PACKAGES}
    return [{"what": what, "which": which} for what, which in facts.items()]
