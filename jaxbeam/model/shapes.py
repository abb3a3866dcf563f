"""The geometry of a cross-section at one place: its stiffness, and the stresses within it.

The section's axes are x along the beam, y across its thickness and z across its width.
"""

from abc import abstractmethod
from typing import NamedTuple

import jax.numpy as jnp
from equinox import Module
from jaxtyping import Array


class Resultants(NamedTuple):
    """What the part beyond a section puts on the part before it, in the section's axes."""

    axial: Array
    shear_y: Array
    moment_z: Array


class Fibre(NamedTuple):
    """The stresses at one point of a section."""

    axial: Array
    bending: Array
    shear: Array


class Shape(Module):
    @property
    @abstractmethod
    def area(self) -> Array: ...

    @property
    @abstractmethod
    def i_in_plane(self) -> Array: ...

    @property
    def shear_factor(self) -> Array | float:
        return 5 / 6


class Solid(Shape):
    """A shape whose outline is known, and with it its stresses."""

    @property
    @abstractmethod
    def depth(self) -> Array:
        """The extent along y."""

    @abstractmethod
    def curved_inertia(self, curvature: Array) -> Array:
        """The integral of y² / (1 - curvature y) over the section."""

    @abstractmethod
    def shear_stress(self, shear: Array, height: Array) -> Array:
        """The greatest shear stress at a height, from -1 to 1 across the depth."""

    def fibre(self, loads: Resultants, curvature: Array, height: Array) -> Fibre:
        """Winkler and Bach's stresses, in a form that stays exact as the curvature goes to zero."""
        y = height * self.depth / 2
        spread = y / (self.curved_inertia(curvature) * (1 - curvature * y))
        bending = loads.moment_z * (curvature / self.area - spread)
        return Fibre(loads.axial / self.area, bending, self.shear_stress(loads.shear_y, height))


class Box(Solid):
    thickness: Array
    width: Array

    @property
    def area(self) -> Array:
        return self.thickness * self.width

    @property
    def i_in_plane(self) -> Array:
        return self.width * self.thickness**3 / 12

    @property
    def depth(self) -> Array:
        return self.thickness

    def curved_inertia(self, curvature: Array) -> Array:
        x = curvature * self.thickness / 2
        gentle = abs(x) < 0.05  # where the closed form cancels
        safe = jnp.where(gentle, 0.5, x)
        series = 1 + x**2 * (3 / 5 + x**2 * (3 / 7 + x**2 * (3 / 9 + x**2 * 3 / 11)))
        return self.i_in_plane * jnp.where(gentle, series, 3 * (jnp.arctanh(safe) - safe) / safe**3)

    def shear_stress(self, shear: Array, height: Array) -> Array:
        return 1.5 * shear / self.area * (1 - height**2)


class Ring(Solid):
    outer: Array
    inner: Array
    """Radii; the inner one is zero for a solid bar."""

    @property
    def area(self) -> Array:
        return jnp.pi * (self.outer**2 - self.inner**2)

    @property
    def i_in_plane(self) -> Array:
        return jnp.pi * (self.outer**4 - self.inner**4) / 4

    @property
    def depth(self) -> Array:
        return 2 * self.outer

    @property
    def shear_factor(self) -> Array:
        # Cowper's dependence on the bore, fitted to 9/10 for a solid bar and 1/2 for a thin wall.
        bore = (self.inner / self.outer) ** 2
        return 9 * (1 + bore) ** 2 / (10 + 52 * bore + 10 * bore**2)

    def curved_inertia(self, curvature: Array) -> Array:
        def disc(radius: Array) -> Array:
            return jnp.pi * radius**4 / (1 + jnp.sqrt(1 - (curvature * radius) ** 2)) ** 2

        return disc(self.outer) - disc(self.inner)

    def shear_stress(self, shear: Array, height: Array) -> Array:
        bore = self.inner / self.outer
        peak = 4 / 3 * shear / self.area * (1 + bore / (1 + bore**2))
        return peak * safe_sqrt(1 - height**2)


class Properties(Shape):
    """A shape known only by its integrals."""

    given_area: Array
    given_i_in_plane: Array

    @property
    def area(self) -> Array:
        return self.given_area

    @property
    def i_in_plane(self) -> Array:
        return self.given_i_in_plane


def safe_sqrt(square: Array) -> Array:
    """The square root, with slope 0 and not NaN at 0, where every unloaded step lies."""
    vanishes = square <= 0
    return jnp.where(vanishes, 0.0, jnp.sqrt(jnp.where(vanishes, 1.0, square)))
