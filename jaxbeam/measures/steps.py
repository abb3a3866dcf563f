"""What every measure starts from: some steps of a solved path, and the states between the edges.

Known steps come in blocks of one size, and so do the stretches of the beam. Every case then has the
same shapes, and shares its kernels. Traced ones come all at once.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float

from jaxbeam.assembly.geometry import Geometry
from jaxbeam.measures.envelope import Envelope, envelope_of
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import (
    pick,
    repeat_last,
    xp,
)
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.native import put, take
from jaxbeam.shooting import dense

PerStep = Float[Array, " step"]
Parts = Float[Array, "step part"]

STEPS_AT_ONCE = 12
"""The usual ten steps and the unloaded one fit."""
_STRETCHES_AT_ONCE = 16
"""About the segments of a plain beam."""


def map_steps(function: Callable[[Any], Array], steps: Any, count: Array | None) -> Array:
    """One by one, which keeps the work in the processor's cache. Those past `count` give zeros."""
    if count is None:
        return lax.map(function, steps)
    function = jax.jit(function)  # traced once, for its shape and for the loop
    one = jax.eval_shape(function, take(steps, 0))
    blank = jnp.zeros((len(jax.tree.leaves(steps)[0]), *one.shape))
    return lax.fori_loop(0, count, lambda i, done: put(done, i, function(take(steps, i))), blank)


@jit_heavy
def _series(rod: Rod, states: Array, loads: Array, count: Array | None) -> Array:
    return map_steps(lambda at: dense.series(rod, rod.interior, *at), (states, loads), count)


class Steps:
    """It lives for one reading, and works out only what is asked of it, once."""

    def __init__(self, solved: Equilibria, geometry: Callable[[], Geometry], shared: bool) -> None:
        self.rod, self.edges, self.path = solved.rod, solved.edges, solved.path
        self.count = xp.array(solved.row.size) if shared else None
        """Of a shared block, the steps that are not only there to fill it."""
        self.row = repeat_last(solved.row, STEPS_AT_ONCE) if shared else solved.row
        self.load_factor: PerStep = pick(self.path.loads, self.row)
        self.states: Float[Array, "step edge state"] = pick(self.path.states, self.row)
        self.solved: PerStep = xp.where(self.row < self.path.reached, 1.0, np.nan)
        """1 or NaN. Multiplying by it spoils the derivatives of a failed step too."""
        self._geometry = geometry

    @cached_property
    def geometry(self) -> Geometry:
        return self._geometry()

    @cached_property
    def series(self) -> Float[Array, "step segment term state"]:
        return _series(self.rod, self.states, self.load_factor, self.count)

    @cached_property
    def envelope(self) -> Envelope:
        return envelope_of(self.geometry, self.rod, self.edges, self.series)

    def in_use(self, edges: Array) -> Array:
        """Without those of spare segments, where their number is known."""
        return edges if self.count is None else edges[: self.rod.used + 1]

    def by_stretch(self, kernel: Callable[[Array], Array], limits: Array) -> Array:
        """`kernel` takes limits, and has the stretches between them along its second axis."""
        if self.count is None:
            return kernel(limits)
        count, size = limits.size - 1, _STRETCHES_AT_ONCE
        blocks = (repeat_last(limits[i : i + size + 1], size + 1) for i in range(0, count, size))
        return xp.concatenate([kernel(block) for block in blocks], axis=1)[:, :count]
