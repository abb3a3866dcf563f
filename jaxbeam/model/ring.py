"""The geometry and stresses of a circle or a round tube."""

from typing import Any

import numpy as np
from jaxtyping import Array

from jaxbeam.model.shapes import Fibre, Solid, Sweep
from jaxbeam.runtime.arrays import norm, xp


class Ring(Solid):
    outer: Array
    inner: Array
    """Radii; the inner one is zero for a solid bar."""

    @property
    def dimensions(self) -> tuple[Array, Array]:
        return self.outer, self.inner

    @property
    def area(self) -> Array:
        return np.pi * (self.outer**2 - self.inner**2)

    @property
    def i_in_plane(self) -> Array:
        return np.pi * (self.outer**4 - self.inner**4) / 4

    @property
    def i_out_of_plane(self) -> Array:
        return self.i_in_plane

    @property
    def torsion_constant(self) -> Array:
        return 2 * self.i_in_plane

    @property
    def extent(self) -> tuple[Array, Array]:
        return 2 * self.outer, 2 * self.outer

    @property
    def shear_factor(self) -> Array:
        # Cowper's dependence on the bore, fitted to 9/10 for a solid bar and 1/2 for a thin wall.
        bore = (self.inner / self.outer) ** 2
        return 9 * (1 + bore) ** 2 / (10 + 52 * bore + 10 * bore**2)

    def curved_inertias(self, curvature: tuple[Array, Array]) -> tuple[Array, Array]:
        """A round section is never twisted, so its curvature is along y."""

        def disc(radius: Array) -> Array:
            root = xp.sqrt(1 - (curvature[0] * radius) ** 2)
            return np.pi * radius**4 / (1 + root) ** 2 * xp.stack([root**0, (1 + 2 * root) / 3])

        about_z, about_y = disc(self.outer) - disc(self.inner)
        return about_z, about_y

    @property
    def torsion_crowding(self) -> Array:
        # Wahl's (4C - 1) / (4C - 4) for a solid bar; a thin wall carries an even shear flow.
        return 0.75 * (1 - (self.inner / self.outer) ** 2)

    def _towards(self, cos: Array, sin: Array) -> Fibre:
        bore = self.inner / self.outer
        shearing = 4 / 3 / self.area * (1 + bore / (1 + bore**2))
        twisting = self.outer / self.torsion_constant
        return Fibre(self.outer * cos, self.outer * sin, -shearing * sin, shearing * cos, twisting)

    def _around(self, arc: Any, place: Array) -> Fibre:
        angle = np.pi * (arc[0] + place * arc[1])
        return self._towards(xp.cos(angle), xp.sin(angle))

    def sweeps(self, planar: bool) -> list[Sweep]:
        arcs = [[0.0, 1.0]] if planar else [[start, 0.5] for start in (0.0, 0.5, 1.0, 1.5)]
        return [Sweep(Ring._around, np.array(arcs))]

    def outermost(self, direction: Array) -> Fibre:
        return self._towards(*(direction / norm(direction)))
