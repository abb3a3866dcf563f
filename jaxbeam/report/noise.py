"""Show as zero what is only rounding, so that a reader does not take 3e-17 N for a force."""

import numpy as np

from jaxbeam.model.keys import Dimension
from jaxbeam.report.results import Report

_NOISE = 1e-11
"""Of the usual size of a quantity in the part."""
_NOISE_OF_A_FREQUENCY = 1e-4
"""It falls to zero at a critical point, where its square root magnifies the rounding."""


def _usual_sizes(report: Report) -> dict[Dimension, float]:
    steps, fields, length = report.steps, report.fields, report.steps["length"][0]
    travel = steps["deflection"].max()
    force = max(abs(fields[part]).max() for part in ("axial_force", "shear_force"))
    force += abs(fields["bending_moment"]).max() / length
    return {
        Dimension.LENGTH: travel,
        Dimension.ANGLE: travel / length,
        Dimension.FORCE: force,
        Dimension.MOMENT: force * length,
        Dimension.STRESS: np.max(steps.get("stress.von_mises", 0.0)),
    }


def without_noise(report: Report, name: str, values: np.ndarray | None = None) -> np.ndarray:
    """A measure at the steps, or its `values` at other points of the travel."""
    if name == "safety_factor" and values is None:
        return np.where(without_noise(report, "stress.von_mises") == 0, np.inf, report.values(name))
    values = report.values(name) if values is None else values
    largest, noise = abs(values[np.isfinite(values)]).max(initial=0.0), 0.0
    if name.startswith("min.frequency."):
        noise = _NOISE_OF_A_FREQUENCY * largest
    elif (usual := _usual_sizes(report).get(report.dimensions[name])) is not None:
        # The fields are those of the last step, which carries nothing if a preload was undone.
        noise = _NOISE * max(usual, largest)
    return np.where(abs(values) <= noise, 0.0, values)
