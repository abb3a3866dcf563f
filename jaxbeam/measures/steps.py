"""What every measure starts from: some steps of a solved path, and the states between the edges.

Known steps come in blocks of one size, and so do the stretches of the beam. Every case then has the
same shapes, and shares its kernels. Traced ones come all at once.
"""

from collections.abc import Callable, Hashable
from typing import Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly.geometry import Geometry
from jaxbeam.measures.envelope import Envelope, envelope_of
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import pick, repeat_last, xp
from jaxbeam.runtime.blockwise import map_blocks, map_first
from jaxbeam.runtime.compiling import jit_heavy, jit_light
from jaxbeam.runtime.modules import cached_property
from jaxbeam.shooting import dense
from jaxbeam.shooting.implicit import solve_linearised, unit_responses

PerStep = Float[Array, " step"]
Parts = Float[Array, "step part"]
"""A few values for the first stretch, then as many for the next, and so on."""

STEPS_AT_ONCE = 12
"""The usual ten steps and the unloaded one fit."""
_STRETCHES_AT_ONCE = 16
"""About the segments of a plain beam."""
_POINTS_AT_ONCE, _ENDS_AT_ONCE = 8, 16
_USUAL_CAPACITY = 512
"""A kernel handles all of its arrays at each call. Larger ones get larger blocks, or the time would
be the square of the size."""


@jit_heavy
def _series(rod: Rod, states: Array, loads: Array, count: Array | None) -> Array:
    series = dense.series if count is None else dense.series_in_use
    return map_first(lambda at: series(rod, rod.interior, *at), (states, loads), count)


_responses = jax.jit(jax.vmap(solve_linearised, (None, 0, 0, None)))
_quick_responses, _tuned_responses = jit_light(unit_responses), jit_heavy(unit_responses)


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
        self.bulk = 1 if self.rod.capacity <= _USUAL_CAPACITY else self.rod.capacity // 256
        """How many times the usual size its blocks are."""
        self.points_at_once = _POINTS_AT_ONCE * self.bulk if shared else 1
        self._geometry, self._kept = geometry, dict[Hashable, Any]()
        self._unit_responses: tuple[list[int], list[Array]] = [], []

    @cached_property
    def geometry(self) -> Geometry:
        return self._geometry()

    @cached_property
    def series(self) -> Float[Array, "step segment term state"]:
        return _series(self.rod, self.states, self.load_factor, self.count)

    @cached_property
    def envelope(self) -> Envelope:
        return envelope_of(self.geometry, self.rod, self.edges, self.series, self.count)

    def kept(self, key: Callable[[], Hashable], compute: Callable[[], Array]) -> Array:
        """Known steps work out once what many measures share. For traced ones XLA sees to that."""
        if self.count is None:
            return compute()
        if (own := key()) not in self._kept:
            self._kept[own] = compute()
        return self._kept[own]

    def at_end(self, table: Callable[["Steps", Array], Array], end: Array) -> Array:
        """`table` takes some ends of members, and has them along its second axis."""
        if self.count is None:
            return table(self, xp.reshape(end, 1))[:, 0]
        block, own = divmod(int(end), size := self.points_at_once)
        ends = xp.minimum(block * size + np.arange(size), self.rod.members.size - 1)
        return self.kept(lambda: (table, block), lambda: table(self, ends))[:, own]

    def responses(self, end: Array, freedom: Array) -> Float[Array, "step edge state"]:
        """How the states change for a unit of the condition in one of an end's freedoms."""
        rod = self.rod

        def causes(ends: Array) -> Array:
            rows = pick(rod.members[:, 0], ends // 2) * rod.size + ends % 2 * rod.kinds[2].start
            return (rows[..., None] + np.arange(rod.freedoms)).ravel()

        if self.count is None:
            unit = np.arange(self.states[0].size) == pick(causes(xp.asarray(end)), freedom)
            return _responses(rod, self.states, self.load_factor, 1.0 * unit.reshape(-1, rod.size))
        if end not in self._unit_responses[0]:  # many come from one factorisation
            # Bodies follow each other, and each has its stiffness at its second end.
            ends = (
                end // 2 * 2 + np.arange(2)
                if self.ends_at_once == 2
                else end + 2 * np.arange(self.ends_at_once)
            )
            own, rows = (
                causes(xp.minimum(ends, rod.members.size - 1)),
                zip(self.states[: self.count], self.load_factor, strict=False),
            )
            self._unit_responses = (
                ends.tolist(),
                [self.unit_responses(rod, y, xp.array(at), own) for y, at in rows],
            )
        ends, found = self._unit_responses
        cause = ends.index(int(end)) * rod.freedoms + freedom
        return repeat_last(np.stack([own[cause] for own in found]), self.row.size)

    @property
    def unit_responses(self) -> Callable[..., Array]:
        """Only for many bodies is it worth compiling well."""
        return _quick_responses if self.ends_at_once == 2 else _tuned_responses

    @property
    def ends_at_once(self) -> int:
        return _ENDS_AT_ONCE if self.bulk > 1 and self.rod.members[1:, 0].any() else 2

    def in_use(self, edges: Array) -> Array:
        """Without those of spare segments, where their number is known."""
        return edges if self.count is None else edges[: self.rod.used + 1]

    def by_stretch(self, kernel: Callable[[Array], Array], limits: Array) -> Array:
        """`kernel` takes limits, and has the stretches between them along its second axis."""
        count, size = limits.size - 1, _STRETCHES_AT_ONCE * self.bulk
        if self.count is None:
            return kernel(limits)
        blocks = (repeat_last(limits[i : i + size + 1], size + 1) for i in range(0, count, size))
        return xp.concatenate([kernel(block) for block in blocks], axis=1)[:, :count]


class ForwardSteps(Steps):
    """One step within a shared kernel of forward derivatives, whose loops skip what is padding."""

    def __init__(self, solved: Equilibria, geometry: Geometry, stretches: Array | None) -> None:
        super().__init__(solved, lambda: geometry, shared=False)
        self._stretches = stretches
        """How many of those between the limits are wanted; None for all."""

    @cached_property
    def series(self) -> Float[Array, "1 segment term state"]:
        rod = self.rod
        return dense.series_in_use(rod, rod.interior, self.states[0], self.load_factor[0])[None]

    def by_stretch(self, kernel: Callable[[Array], Array], limits: Array) -> Array:
        if self._stretches is None:
            return kernel(limits)

        def of_block(ends: tuple[Array, Array]) -> Array:
            return kernel(xp.append(ends[0], ends[1][-1])).swapaxes(0, 1)

        ends = limits[:-1], limits[1:]
        return map_blocks(of_block, ends, _STRETCHES_AT_ONCE, self._stretches).swapaxes(0, 1)
