"""What a measure is: a result with one value a load step, and a dimension."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.assembly.placing import in_space, point_of
from jaxbeam.measures.steps import Parts, PerStep, Steps
from jaxbeam.model.body import Probe
from jaxbeam.model.case import Case
from jaxbeam.model.keys import Dimension
from jaxbeam.runtime.arrays import xp
from jaxbeam.shooting.peak import highest


class Worst(NamedTuple):
    """How a measure is the worst of many values along the beam, which an optimiser must see apart.

    The worst alone has a kink wherever it moves, and at an optimum it is everywhere at once.
    """

    parts: Callable[..., Parts]
    """From the steps, some limits and the measure's arguments, to the values between the limits."""
    sense: int = 1
    """1 if the larger the measure the worse, and -1 if the smaller."""
    reciprocal: bool = False
    """Whether the parts are one over the measure, which keeps them finite."""
    rows: str = "all"
    """Where a limit on it holds by default: in "all" rows, the "loaded" ones, or the "last"."""

    def of_all(self, steps: Steps, *arguments: Array) -> PerStep:
        largest = highest(self.parts(steps, steps.in_use(steps.edges), *arguments)) + 0.0
        if not self.reciprocal:
            return largest
        return xp.where(largest == 0, np.inf, 1 / xp.where(largest == 0, 1.0, largest))


class Measure(NamedTuple):
    dimension: Dimension
    function: Callable[..., PerStep]
    """Of the steps and the `arguments`."""
    arguments: tuple[Any, ...] = ()
    """Arrays that tell it from the others of its family, which thus share their kernels."""
    probe: str = ""
    """The place of this probe is one more argument."""
    lacking: str = ""
    """Why the case does not have this measure, if it does not."""
    in_plane: bool = True
    needs_space: bool = False
    """Whether it takes the spatial equations, even under loads in the plane."""
    worst: Worst | None = None

    def arguments_in(self, case: Case) -> tuple[Any, ...]:
        if not self.probe:
            return self.arguments
        if not isinstance(probe := case.probes[self.probe], Probe):
            return *self.arguments, probe
        is_point = probe.on in case.bodies
        return *self.arguments, in_space(probe.at) - point_of(
            case, probe.on
        ) if is_point else probe.at

    def compute(self, case: Case, steps: Steps) -> PerStep:
        return self.function(steps, *self.arguments_in(case))
