"""The geometry of a cross-section at one place: its stiffness, and the stresses within it.

The section's axes are x along the beam, y across its thickness and z across its width.
"""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from equinox import Module
from jaxtyping import Array

from jaxbeam.model import torsion


class Resultants(NamedTuple):
    """What the part beyond a section puts on the part before it, in the section's axes.

    A planar beam has None for the last three.
    """

    axial: Any
    shear_y: Any
    moment_z: Any
    shear_z: Any = None
    torque: Any = None
    moment_y: Any = None


class Fibre(NamedTuple):
    """A point of a section, and the shear stress there for a unit of each resultant."""

    y: Any
    z: Any
    per_shear_y: Any
    per_shear_z: Any
    per_torque: Any


class Sweep(NamedTuple):
    """Lines across a section, to be searched for the worst stress, which has one peak on each."""

    fibre: Callable[[Any, Any, Array], Fibre]
    """From the shape, the label of a line, and a place from 0 to 1 along it."""
    labels: np.ndarray


class Shape(Module):
    @property
    @abstractmethod
    def area(self) -> Array: ...

    @property
    @abstractmethod
    def i_in_plane(self) -> Array: ...

    @property
    @abstractmethod
    def i_out_of_plane(self) -> Array: ...

    @property
    @abstractmethod
    def torsion_constant(self) -> Array: ...

    @property
    def shear_factor(self) -> Array | float:
        return 5 / 6

    @property
    def extent(self) -> tuple[Array, Array]:
        """Along y and z; by default that of the rectangle that bends alike."""
        return jnp.sqrt(12 * self.i_in_plane / self.area), jnp.sqrt(
            12 * self.i_out_of_plane / self.area
        )


class Solid(Shape):
    """A shape whose outline is known, and with it its stresses."""

    @abstractmethod
    def curved_inertias(self, curvature: tuple[Array, Array]) -> tuple[Array, Array]:
        """The integrals of y² and z² over 1 - curvature · (y, z)."""

    @property
    @abstractmethod
    def torsion_crowding(self) -> Array:
        """How much of the shortening of a curved bar's inner fibres goes into their twist."""

    @abstractmethod
    def sweeps(self, planar: bool) -> list[Sweep]: ...

    @abstractmethod
    def outermost(self, direction: Array) -> Fibre:
        """The fibre that lies farthest in a direction (y, z)."""

    def landmarks(self, loads: Resultants) -> Fibre | None:
        """Fibres off the sweeps of a spatial beam where the stress may peak too."""
        return None

    def stresses(
        self, loads: Resultants, curvature: tuple[Array, Array], fibre: Fibre
    ) -> tuple[Array, Array]:
        """Normal and shear stress, with Winkler and Bach's bending in a form that allows κ = 0."""
        about_z, about_y = self.curved_inertias(curvature)
        crowding = 1 / (1 - curvature[0] * fibre.y - curvature[1] * fibre.z)
        normal = loads.axial / self.area
        normal += loads.moment_z * (curvature[0] / self.area - crowding * fibre.y / about_z)
        shear = loads.shear_y * fibre.per_shear_y
        if loads.torque is not None:
            normal -= loads.moment_y * (curvature[1] / self.area - crowding * fibre.z / about_y)
            shear += loads.shear_z * fibre.per_shear_z
            shear += loads.torque * fibre.per_torque * (1 + self.torsion_crowding * (crowding - 1))
        return normal, shear


_QUADRANTS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])


def _box_crowding(x: Array) -> tuple[Array, Array]:
    """The means of 1 / (1 - x t) and of 3 t² / (1 - x t), for t from -1 to 1."""
    gentle = abs(x) < 0.05  # where the closed form cancels
    safe = jnp.where(gentle, 0.5, x)
    series = 1 + x**2 * (3 / 5 + x**2 * (3 / 7 + x**2 * (3 / 9 + x**2 * 3 / 11)))
    second = jnp.where(gentle, series, 3 * (jnp.arctanh(safe) - safe) / safe**3)
    return 1 + second * x**2 / 3, second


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
    def i_out_of_plane(self) -> Array:
        return self.thickness * self.width**3 / 12

    @property
    def _sides(self) -> tuple[Array, Array]:
        """The long one first. `maximum` would halve both derivatives at the square."""
        wide = self.width >= self.thickness
        return jnp.where(wide, self.width, self.thickness), jnp.where(
            wide, self.thickness, self.width
        )

    @property
    def torsion_constant(self) -> Array:
        return torsion.torsion_constant(*self._sides)

    @property
    def extent(self) -> tuple[Array, Array]:
        return self.thickness, self.width

    def curved_inertias(self, curvature: tuple[Array, Array]) -> tuple[Array, Array]:
        mean_y, second_y = _box_crowding(curvature[0] * self.thickness / 2)
        mean_z, second_z = _box_crowding(curvature[1] * self.width / 2)
        return self.i_in_plane * second_y * mean_z, self.i_out_of_plane * second_z * mean_y

    @property
    def torsion_crowding(self) -> Array:
        # 0 for a thin band, 1 for a flat washer, and Göhner's value for the square.
        return self.thickness / (self.thickness + 0.73 * self.width)

    def _across(self, _: Any, place: Array) -> Fibre:
        height = 2 * place - 1
        return Fibre(height * self.thickness / 2, 0.0, 1.5 / self.area * (1 - height**2), 0.0, 0.0)

    def _on_side(self, signs: Any, from_corner: Array, is_long: bool) -> Fibre:
        """`signs` name a corner. Shear is positive counter-clockwise about x."""
        long, short = self._sides
        stress = torsion.long_side_stress if is_long else torsion.short_side_stress
        twisting = stress(long, short, from_corner) / self.torsion_constant
        share = 1 - 2 * from_corner / (long if is_long else short)
        shearing = 1.5 / self.area * (1 - share**2)
        along_z = (self.width >= self.thickness) == is_long
        return Fibre(
            signs[0] * self.thickness / 2 * jnp.where(along_z, 1.0, share),
            signs[1] * self.width / 2 * jnp.where(along_z, share, 1.0),
            jnp.where(along_z, 0.0, -signs[1] * shearing),
            jnp.where(along_z, signs[0] * shearing, 0.0),
            twisting,
        )

    def _from_corner(self, signs: Any, place: Array, is_long: bool) -> Fibre:
        # Torsion sets in within a short side of the corner, so the samples crowd there. The corner
        # itself is a peak of its own, and a landmark.
        long, short = self._sides
        nearest, middle = 0.02 * short, (long if is_long else short) / 2
        distance = (nearest + short / 8) * ((middle + short / 8) / (nearest + short / 8)) ** place
        return self._on_side(signs, distance - short / 8, is_long)

    def sweeps(self, planar: bool) -> list[Sweep]:
        if planar:
            return [Sweep(Box._across, np.zeros(1))]
        return [
            Sweep(partial(Box._from_corner, is_long=long), _QUADRANTS) for long in (True, False)
        ]

    def landmarks(self, loads: Resultants) -> Fibre:
        """The corners, and the centre in the direction of the shear."""
        shear = jnp.stack([loads.shear_y, loads.shear_z])
        size = safe_sqrt(shear @ shear)
        centre = 1.5 / self.area * shear / jnp.where(size > 0, size, 1.0)
        y, z = np.append(_QUADRANTS, np.zeros((1, 2)), axis=0).T
        is_centre = y == 0
        return Fibre(
            y * self.thickness / 2,
            z * self.width / 2,
            is_centre * centre[0],
            is_centre * centre[1],
            0 * y,
        )

    def outermost(self, direction: Array) -> Fibre:
        """A corner; or the middle of a side, where the direction is square to it."""
        signs = jnp.where(direction < 0, -1.0, 1.0)
        square_to = abs(direction[::-1]) < 1e-6 * abs(direction)  # to a side at ±y, at ±z
        long, short = self._sides
        wide = self.width >= self.thickness
        on_long, on_short = jnp.where(wide, square_to, square_to[::-1])
        corner = Fibre(signs[0] * self.thickness / 2, signs[1] * self.width / 2, 0.0, 0.0, 0.0)
        return jax.tree.map(
            lambda *options: jnp.select([on_long, on_short], options[:2], options[2]),
            self._on_side(signs, long / 2, True),
            self._on_side(signs, short / 2, False),
            corner,
        )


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
            root = jnp.sqrt(1 - (curvature[0] * radius) ** 2)
            return jnp.pi * radius**4 / (1 + root) ** 2 * jnp.stack([root**0, (1 + 2 * root) / 3])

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
        angle = jnp.pi * (arc[0] + place * arc[1])
        return self._towards(jnp.cos(angle), jnp.sin(angle))

    def sweeps(self, planar: bool) -> list[Sweep]:
        arcs = [[0.0, 1.0]] if planar else [[start, 0.5] for start in (0.0, 0.5, 1.0, 1.5)]
        return [Sweep(Ring._around, np.array(arcs))]

    def outermost(self, direction: Array) -> Fibre:
        return self._towards(*(direction / jnp.linalg.norm(direction)))


class Properties(Shape):
    """A shape known only by its integrals: area, i_in_plane, i_out_of_plane, torsion_constant."""

    integrals: tuple[Array, Array, Array, Array]

    @property
    def area(self) -> Array:
        return self.integrals[0]

    @property
    def i_in_plane(self) -> Array:
        return self.integrals[1]

    @property
    def i_out_of_plane(self) -> Array:
        return self.integrals[2]

    @property
    def torsion_constant(self) -> Array:
        return self.integrals[3]


def safe_sqrt(square: Array) -> Array:
    """The square root, with slope 0 and not NaN at 0, where every unloaded step lies."""
    vanishes = square <= 0
    return jnp.where(vanishes, 0.0, jnp.sqrt(jnp.where(vanishes, 1.0, square)))
