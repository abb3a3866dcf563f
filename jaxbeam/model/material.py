"""A linear elastic material, which may be graded along the beam."""

from collections.abc import Iterator
from dataclasses import KW_ONLY
from typing import Any, cast

import numpy as np
from equinox import field
from jaxtyping import Array

from jaxbeam.model.faults import refusal, under
from jaxbeam.model.keys import Dimension, number, profile
from jaxbeam.model.named_materials import Figure, material_named
from jaxbeam.model.profile import Profile, Varying, optional_profile, values_at
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.values import as_text, optional_array
from jaxbeam.runtime.arrays import is_traced

USUAL_POISSON_RATIO = 0.3
EITHER = {"poisson_ratio", "shear_modulus"}
_ROUNDING = 1e-12
"""What a conversion of units may change, as a share."""
_STRESS = profile(Dimension.STRESS, positive=True)


def _as_name(value: Any) -> str | None:
    return None if value is None else material_named(as_text(value)).name


def _until_filled(value: Any) -> Varying:
    return cast(Varying, optional_profile(value))


class Material(Table):
    """A linear elastic material. Each number but `poisson_ratio` may be a profile.

    Args:
        name: One that `jaxbeam materials` lists, whose typical values fill the keys not given.
        youngs_modulus: In Pa; needed unless there is a `name`.
        poisson_ratio: 0.3 by default. Give this or `shear_modulus`, not both.
        shear_modulus: In Pa; by default it follows from `poisson_ratio`.
        density: In kg/m³, for mass, gravity and frequencies.
        yield_strength: In Pa, for the safety factor.
        tensile_strength: In Pa, for the mean stress in fatigue.
        fatigue_strength: The stress amplitude, in Pa, that it bears fully reversed for the life
            that is wanted.

    Example:
        >>> steel = jb.Material(youngs_modulus=200e9, density=7850, yield_strength=1200e6)
        >>> titanium = jb.Material(name="Ti-6Al-4V", fatigue_strength=400e6)
    """

    _: KW_ONLY
    name: str | None = field(default=None, static=True, converter=_as_name)
    youngs_modulus: Varying = field(
        default=cast(Any, None), converter=_until_filled, metadata=_STRESS
    )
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
    tensile_strength: Varying | None = field(
        default=None, converter=optional_profile, metadata=_STRESS
    )
    fatigue_strength: Varying | None = field(
        default=None, converter=optional_profile, metadata=_STRESS
    )

    def __post_init__(self) -> None:
        with under("name"):
            figures = material_named(name).figures if (name := _as_name(self.name)) else {}
        has_either = any(getattr(self, key) is not None for key in EITHER)
        for key, figure in figures.items():
            if getattr(self, key) is None and not (has_either and key in EITHER):
                setattr(self, key, figure.value)
        if self.youngs_modulus is None:
            raise refusal("youngs_modulus", "is missing; give it, or the name of a material.")

    def _with_updates(self, updates: dict[str, Any]) -> dict[str, Any]:
        """What the name filled in gives way to another name, or to the other of the two."""
        stale = typical_figures(self).keys()
        if "name" not in updates:
            stale &= EITHER if any(updates.get(key) is not None for key in EITHER) else set()
        elif updates["name"] is None:
            return updates
        return dict.fromkeys(stale) | updates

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
        fatigue, tensile = self.fatigue_strength, self.tensile_strength
        if isinstance(fatigue, Profile) and isinstance(tensile, Profile):
            message = "must not be more than tensile_strength."
            yield Rule("fatigue_strength", fatigue.values.max() <= tensile.values.max(), message)
        if isinstance(self.yield_strength, Profile) and isinstance(tensile, Profile):
            ordered = self.yield_strength.values.max() <= tensile.values.max() * (1 + _ROUNDING)
            # A name's figure may be the least of all gauges, which a thin wire's yield passes.
            figures = material_named(self.name).figures if self.name else {}
            if typical := figures.get("tensile_strength"):
                ordered |= (abs(tensile.values / typical.value - 1) <= _ROUNDING).all()
            yield Rule("yield_strength", ordered, "must not be more than tensile_strength.")


def typical_figures(material: Material) -> dict[str, Figure]:
    """Those of its name that it has, give or take a conversion of units."""

    def has(key: str, figure: Figure) -> bool:
        own: Any = getattr(material, key)
        own = own.values if isinstance(own, Profile) else own
        if own is None or callable(own) or is_traced(own):
            return False
        return np.allclose(own, figure.value, rtol=_ROUNDING, atol=0)

    figures = material_named(material.name).figures if material.name else {}
    return {key: figure for key, figure in figures.items() if has(key, figure)}


def moduli(material: Material, u: Array) -> tuple[Array, Array, Array]:
    """Young's modulus, the shear modulus and Poisson's ratio at `u`."""
    youngs = values_at(material.youngs_modulus, u)
    if material.shear_modulus is not None:
        shear = values_at(material.shear_modulus, u)
    else:
        ratio = USUAL_POISSON_RATIO if material.poisson_ratio is None else material.poisson_ratio
        shear = youngs / (2 * (1 + ratio))
    return youngs, shear, youngs / (2 * shear) - 1
