"""The loads of a case as dimensionless arrays, each with an axis for its phase."""

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.model import load as loads
from jaxbeam.model.case import Case
from jaxbeam.model.profile import values_at
from jaxbeam.rods.rod import Nodes, PointLoad, Scales
from jaxbeam.runtime.arrays import stack_last, xp


def _phase(load: loads.Load) -> np.ndarray:
    return np.eye(2)[0 if load.preload else 1]


def _components(load: loads.Load) -> list[Array | float]:
    given = loads.components(load)
    return [given.get(axis, 0.0) for axis in loads.AXES]


def phased(load: loads.Load, u: Array | None = None) -> Float[Array, "*place phase 3"]:
    """A load's components, in its phase. `u` is for those that are profiles."""
    values = [values_at(v, u) if callable(v) else v for v in _components(load)]  # pyright: ignore[reportArgumentType]
    return _phase(load)[:, None] * stack_last(*values)[..., None, :]


def line_load(case: Case, u: Array, area: Array) -> Float[Array, "*place phase 3"]:
    total = xp.zeros((*u.shape, 2, 3))
    for load in case.loads:
        if isinstance(load, loads.Distributed):
            total = total + phased(load, u)
        elif isinstance(load, loads.Gravity) and case.material.density is not None:
            mass = values_at(case.material.density, u) * area
            total = total + phased(load) * mass[..., None, None]
    return total


class PointLoads:
    """The forces and moments of a case as a few arrays: code for each is slow to compile."""

    def __init__(self, case: Case) -> None:
        given = [load for load in case.loads if isinstance(load, loads.Concentrated)]
        self.places = xp.array([load.at for load in given], float)
        self._vectors = xp.array([_components(load) for load in given], float).reshape(-1, 3)
        self._phases = np.array([_phase(load) for load in given]).reshape(-1, 2)
        self._moments = np.array([isinstance(load, loads.Moment) for load in given], bool)
        self._followers = np.array([getattr(load, "follower", False) for load in given], bool)

    def scaled(self, scales: Scales, arms: Array) -> PointLoad:
        """Each along the first axis. A force on an end acts at the point that is held there."""
        places = self.places[:, None]

        def of_kind(chosen: np.ndarray) -> Array:
            return self._vectors[:, None] * (chosen[:, None] * self._phases)[..., None]

        return PointLoad(
            of_kind(~self._moments & ~self._followers) / scales.force,
            of_kind(self._followers) / scales.force,
            of_kind(self._moments) / scales.moment,
            ((places == 0) * arms[0] + (places == 1) * arms[1]) * ~self._moments[:, None],
        )

    def are_conservative(self, nodes: Nodes, in_space: bool) -> Array:
        """A follower force has no potential, nor has a moment in fixed axes that can tilt."""
        lacking, acting = self._followers, self._vectors != 0
        if in_space:
            # On an axle it has one. In a fork, square to the held axis, it has to second order.
            held = nodes.restraint.held[:, 3:]
            square = ~(held & acting[:, None]).any(axis=-1)
            guided = (held.sum(axis=1) >= 2) | (held.any(axis=1) & square)
            on_guide = ((self.places[:, None] == np.arange(2)) & guided).any(axis=1)
            lacking = lacking | self._moments & ~on_guide
        return ~(acting.any(axis=1) & lacking).any()
