"""A linear elastic material, which may be graded along the beam."""

from collections.abc import Iterator
from dataclasses import KW_ONLY

from equinox import field
from jaxtyping import Array

from jaxbeam.model.keys import Dimension, number, profile
from jaxbeam.model.profile import Varying, as_profile, optional_profile, values_at
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import optional_array

USUAL_POISSON_RATIO = 0.3
_STRESS = profile(Dimension.STRESS, positive=True)


class Material(Table):
    """Give `poisson_ratio` (0.3 by default) or `shear_modulus`, not both.

    `density` is needed for mass and gravity, and `yield_strength` for the safety factor.
    """

    _: KW_ONLY
    youngs_modulus: Varying = field(converter=as_profile, metadata=_STRESS)
    poisson_ratio: Array | None = field(
        default=None, converter=optional_array, metadata=number(implied=USUAL_POISSON_RATIO)
    )
    shear_modulus: Varying | None = field(
        default=None, converter=optional_profile, metadata=_STRESS
    )
    density: Varying | None = field(
        default=None, converter=optional_profile, metadata=profile(Dimension.DENSITY, positive=True)
    )
    yield_strength: Varying | None = field(
        default=None, converter=optional_profile, metadata=_STRESS
    )

    def _rules(self) -> Iterator[Rule]:
        if (ratio := self.poisson_ratio) is not None:
            yield Rule(
                "poisson_ratio", (ratio > -1) & (ratio <= 0.5), "must be above -1 and at most 0.5."
            )
            yield Rule(
                "shear_modulus",
                self.shear_modulus is None,
                "follows from poisson_ratio; give one of the two.",
            )


def moduli(material: Material, u: Array) -> tuple[Array, Array, Array]:
    """Young's modulus, the shear modulus and Poisson's ratio at `u`."""
    youngs = values_at(material.youngs_modulus, u)
    if material.shear_modulus is not None:
        shear = values_at(material.shear_modulus, u)
    else:
        ratio = USUAL_POISSON_RATIO if material.poisson_ratio is None else material.poisson_ratio
        shear = youngs / (2 * (1 + ratio))
    return youngs, shear, youngs / (2 * shear) - 1
