"""The loads of a case as arrays, each with an axis for its phase."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from jaxtyping import Array, Bool, Float

from jaxbeam.assembly.part import PlacedBeam
from jaxbeam.model import load as loads
from jaxbeam.model.profile import values_at
from jaxbeam.rods.arrays import PointLoad, Scales
from jaxbeam.runtime.arrays import pick, stack_last, xp


def phase_of(load: loads.Load) -> np.ndarray:
    return np.eye(2)[0 if load.preload else 1]


def _components(load: loads.Load) -> list[Array | float]:
    given = loads.components(load)
    return [given.get(axis, 0.0) for axis in loads.AXES]


def phased(load: loads.Load, u: Array | None = None) -> Float[Array, "*place phase 3"]:
    """A load's components, in its phase. `u` is for those that are profiles."""
    values = [values_at(v, u) if callable(v) else v for v in _components(load)]  # pyright: ignore[reportArgumentType]
    return phase_of(load)[:, None] * stack_last(*values)[..., None, :]


def line_load(beam: PlacedBeam, u: Array, copy: Any, area: Array) -> Float[Array, "*place phase 3"]:
    total = xp.zeros((*u.shape, 2, 3))
    for load in beam.loads.values():
        if isinstance(load, loads.Distributed):
            total = total + phased(load, u) * pick(beam.copies_under(load), copy)[..., None, None]
        elif isinstance(load, loads.Gravity) and beam.material.density is not None:
            mass = values_at(beam.material.density, u) * area
            total = total + phased(load) * mass[..., None, None]
    return total


class PointLoads:
    """Some forces and moments as a few arrays: code for each is slow to compile."""

    def __init__(self, among: Iterable[loads.Load]) -> None:
        self.given = given = [load for load in among if isinstance(load, loads.Concentrated)]
        self.places = xp.array([load.at for load in given], float)
        self._vectors = xp.array([_components(load) for load in given], float).reshape(-1, 3)
        self._phases = np.array([phase_of(load) for load in given]).reshape(-1, 2)
        self._moments = np.array([isinstance(load, loads.Moment) for load in given], bool)
        self._followers = np.array([getattr(load, "follower", False) for load in given], bool)

    def scaled(self, scales: Scales, arms: Any = (0.0, 0.0)) -> PointLoad:
        """Each along the first axis. A force on an end acts at the point that is held there."""
        places = self.places[:, None]

        def of_kind(chosen: np.ndarray) -> Array:
            return self._vectors[:, None] * (chosen[:, None] * self._phases)[..., None]

        return PointLoad(
            of_kind(~self._moments & ~self._followers) / scales.force,
            of_kind(self._followers) / scales.force,
            of_kind(self._moments) / scales.moment,
            ((places == 0) * arms[0] + (places == 1) * arms[1])
            * np.outer(~self._moments, np.ones(3)),
        )

    def are_conservative(self, held: Bool[Array, "2 3"] | None) -> Array:
        """A follower force has no potential, nor has a moment in fixed axes that can tilt.

        `held` are the rotations of the two ends, and None in the plane.
        """
        lacking, acting = self._followers, self._vectors != 0
        if held is not None:
            # On an axle it has one. In a fork, square to the held axis, it has to second order.
            square = ~(held & acting[:, None]).any(axis=-1)
            guided = (held.sum(axis=1) >= 2) | (held.any(axis=1) & square)
            on_guide = ((self.places[:, None] == np.arange(2)) & guided).any(axis=1)
            lacking = lacking | self._moments & ~on_guide
        return ~(acting.any(axis=1) & lacking).any()
