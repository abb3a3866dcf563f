"""What the root of a leaf adds to a beam that is clamped where its fillets begin.

The fillets and the body behind them bend as a further length of the leaf would:

    ℓ² = 0.175 t² + (3π/16)² r t        with a fillet on each side
    ℓ² = 0.395 t² + 2 (3π/16)² r t      with one alone, as at a flush edge or an oblique wall

The bending stress peaks at 1 + k times that where they begin. With two,
k = 0.15 t / √(r² + 0.15 r t), and with one it is 1.4 times as much.
The terms in r t above are beam theory over the parabola that a large fillet is.
The other numbers are fitted to plane-stress finite elements, for r/t from 0 to 5 and walls from
square to 15°.
"""

from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Array

from jaxbeam.runtime.arrays import xp

_PARABOLA = (3 * np.pi / 16) ** 2
_FULL_TURN = np.pi / 3
"""A side that turns away by so much stiffens as much as a square wall does."""


class RootEffect(NamedTuple):
    """The further lengths of leaf that give as much, and the factors on the stresses."""

    bending: Any
    torsion: Any
    stretch: Any
    """And bending about the thickness, whose stress is also even across it."""
    shear: Any
    bending_stress: Any
    torsion_stress: Any
    stretch_stress: Any


def root_effect(
    thickness: Array, width: Array, radius: Array, lag: Array, turns: Array
) -> RootEffect:
    """One fillet begins `lag` behind the other. Along its last axis `turns` has the angle of each.

    With no radius, a leaf that stands square on its body is clamped there, as with no outline.
    """
    both, alone = (
        xp.sqrt(thickness * (sharp * thickness + sides * _PARABOLA * radius))
        for sharp, sides in ((0.175, 1), (0.395, 2))
    )
    widening = xp.sin(np.pi / 2 * xp.minimum(turns / _FULL_TURN, 1.0))
    symmetry = xp.exp(-1.25 * lag / both) * widening[..., 0] * widening[..., 1]
    is_round = radius > 0
    length = alone - symmetry * (alone - xp.where(is_round, both, 0.0))
    ratio = xp.where(is_round, radius / thickness, 1.0)
    notch = is_round * 0.15 / xp.sqrt(ratio * (ratio + 0.15))
    bending = notch * (1.4 - 0.4 * symmetry**2)
    return RootEffect(
        bending=length,
        # A flat arm's torsion constant grows as its thickness does, and a leaf's as the cube.
        torsion=length * (1 + 2.4 * thickness**2 / (thickness**2 + width**2)),
        stretch=3.4 * length,
        shear=2 * length,
        bending_stress=1 + bending,
        torsion_stress=1 + 0.5 * bending,
        # Material on one side alone takes the pull off centre.
        stretch_stress=1 + 1.92 * notch + is_round * 0.35 * (1 - symmetry),
    )
