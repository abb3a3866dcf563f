"""The mass and the shape of a rigid body, or of what is fixed to the end of a single beam."""

from collections.abc import Iterator
from dataclasses import KW_ONLY

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import Dimension, number, point, rows
from jaxbeam.model.outline import OutlineShape, as_outline
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import optional_array, optional_point


class Massive(Table):
    """The keys that a `Body` and a `Support` share."""

    _: KW_ONLY
    mass: Array | None = field(
        default=None, converter=optional_array, metadata=number(Dimension.MASS, implied=0.0)
    )
    center: Array | None = field(default=None, converter=optional_point, metadata=point())
    inertia: Array | None = field(
        default=None, converter=optional_array, metadata=rows(Dimension.INERTIA)
    )
    outline: tuple[OutlineShape, ...] | None = field(default=None, converter=as_outline)

    def __check_init__(self) -> None:
        if self.inertia is not None and self.inertia.shape not in ((3,), (3, 3)):
            raise refusal("inertia", "must be [Ixx, Iyy, Izz], or three rows of three.")

    def _rules(self) -> Iterator[Rule]:
        if self.mass is not None:
            yield Rule("mass", self.mass >= 0, "must not be negative.")
        if (inertia := self.inertia) is not None:
            matrix = inertia if inertia.ndim == 2 else inertia * np.eye(3)
            yield Rule("inertia", (matrix.diagonal() >= 0).all(), "must not be negative.")
            symmetric = abs(matrix - matrix.T).max() <= 1e-9 * abs(matrix).max()
            yield Rule("inertia", symmetric, "must be symmetric.")
