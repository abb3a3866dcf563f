"""The curve of table 3 by OpenSees, in planar corotational elements, at its fastest settings."""

from functools import partial
from typing import NamedTuple

import numpy as np

from experiments.benchmarks.timing import checked, median_seconds
from experiments.validation.elastica import TABLE_3_LOADS, exact_curve
from experiments.validation.opensees_beam import ops

# BandSPD breaks down on fine meshes, and the sparse solvers are slower on so narrow a band.
SYSTEMS = ("ProfileSPD", "BandGeneral")
TOLERANCES = 10 ** -np.arange(2, 7.1, 0.25)
# EA L² / EI over the square of the number of elements: stretching stays 1% of the mesh's error.
AXIAL_FACTOR = 1e4
ERROR_SLACK = 1.05


class Settings(NamedTuple):
    elements: int
    system: str = "ProfileSPD"
    tolerance: float = TOLERANCES[-1]

    def __str__(self) -> str:
        return f"{self.elements} elements, Newton, {self.system}, NormDispIncr {self.tolerance:.1e}"


def build(settings: Settings) -> None:
    """Replace the one model that OpenSees holds. Like compiling, this is not timed."""
    tip = settings.elements
    ops.wipe()
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node in range(tip + 1):
        ops.node(node, node / tip, 0.0)
    ops.fix(0, 1, 1, 1)
    ops.geomTransf("Corotational", 1)
    section = AXIAL_FACTOR * tip**2, 1.0, 1.0  # A, E, I
    for node in range(tip):
        ops.element("elasticBeamColumn", node, node, node + 1, *section, 1)
    ops.timeSeries("Linear", 1)
    ops.pattern("Plain", 1, 1)
    ops.load(tip, 0.0, TABLE_3_LOADS[-1], 0.0)
    ops.system(settings.system)
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", settings.tolerance, 50)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1 / TABLE_3_LOADS.size)
    ops.analysis("Static")


def curve(settings: Settings) -> np.ndarray:
    """The tip's deflection at each step, for the model last built; NaN from a failure on."""
    ops.reset()
    tips = np.full(TABLE_3_LOADS.size, np.nan)
    for step in range(tips.size):
        if ops.analyze(1) != 0:
            break
        tips[step] = ops.nodeDisp(settings.elements, 2)
    return tips


def error_of(settings: Settings) -> float:
    build(settings)
    return float(abs(curve(settings) - exact_curve(TABLE_3_LOADS)).max())


def best_settings(elements: int) -> Settings:
    """The faster system, at the loosest tolerance that leaves about the error of the mesh alone."""
    converged = error_of(Settings(elements))
    checked(f"OpenSees with {elements} elements", converged, 0.15 / elements**2)
    tried = (Settings(elements, tolerance=tolerance) for tolerance in TOLERANCES)
    loosest = next(settings for settings in tried if error_of(settings) <= ERROR_SLACK * converged)
    candidates = [loosest._replace(system=system) for system in SYSTEMS]
    times = median_seconds(
        {settings: partial(curve, settings) for settings in candidates},
        rounds=5,
        prepare={settings: partial(build, settings) for settings in candidates},
    )
    return min(times, key=times.__getitem__)
