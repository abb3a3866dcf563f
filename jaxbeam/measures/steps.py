"""What every measure starts from: some steps of a solved path, and the states between the edges.

Known steps come in blocks of one size, and so do the stretches of the beam. Every case then has the
same shapes, and shares its kernels. Traced ones come all at once.
"""

import hashlib
from collections.abc import Callable, Hashable
from typing import Any, NamedTuple, TypeVar

import numpy as np
from jaxtyping import Array, Float

from jaxbeam.assembly.dynamics import dynamics_of
from jaxbeam.assembly.geometry import Geometry, geometry_of
from jaxbeam.measures.envelope import Envelope, envelope_of
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.model.case import Case
from jaxbeam.rods.arrays import Dynamics
from jaxbeam.rods.perturbation import Loaded
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import pick, repeat_last, xp
from jaxbeam.runtime.blockwise import map_blocks, map_first
from jaxbeam.runtime.compiling import jit_heavy
from jaxbeam.runtime.cores import side_by_side
from jaxbeam.runtime.modules import cached_property
from jaxbeam.runtime.native import one_by_one
from jaxbeam.runtime.tracing import is_outermost
from jaxbeam.shooting import dense

Result = TypeVar("Result")
Memory = dict[Hashable, Any]

PerStep = Float[Array, " step"]
Parts = Float[Array, "step part"]
"""A few values for the first stretch, then as many for the next, and so on."""

STEPS_AT_ONCE = 12
"""The usual ten steps and the unloaded one fit."""
_STRETCHES_AT_ONCE = 16
"""About the segments of a plain beam."""
_POINTS_AT_ONCE = 8
_USUAL_CAPACITY = 512
"""A kernel handles all of its arrays at each call. Larger ones get larger blocks, or the time would
be the square of the size."""


def _each_series(rod: Rod, states: Array, loads: Array, count: Array | None) -> Array:
    series = dense.series if count is None else dense.series_in_use
    return map_first(lambda at: series(rod, rod.interior, *at), (states, loads), count)


_series = jit_heavy(_each_series)


@one_by_one
def _known_series(rod: Rod, states: Array, loads: Array, count: Array | None) -> Array:
    """Five times as fast, but with no derivatives."""
    return rod.natively(_each_series)(rod, states, loads, count)


def series_at(rod: Rod, states: Array, loads: Array, skips: bool) -> dense.Series:
    """Of a few points. If it `skips` the spare segments, it has no reverse derivatives."""
    if not is_outermost():
        return _series(rod, states, loads, xp.array(loads.size) if skips else None)
    all_states, all_loads = (repeat_last(own, STEPS_AT_ONCE) for own in (states, loads))
    return _known_series(rod, all_states, all_loads, xp.array(loads.size))[: loads.size]


class Tabulated(NamedTuple):
    """All that measures need of a case, as arrays. Only some need `dynamics`."""

    geometry: Geometry
    dynamics: Dynamics


class OfCase:
    """The same, but it works out only what is asked of it. It lives for one trace."""

    def __init__(self, case: Case, solved: Equilibria, shared: bool) -> None:
        self._case, self._solved, self._shared = case, solved, shared

    @cached_property
    def geometry(self) -> Geometry:
        return geometry_of(self._case, self._solved.edges, self._shared)

    @cached_property
    def dynamics(self) -> Dynamics:
        return dynamics_of(self._case, self._solved.edges, self._solved.rod.members.size)


Unloaded = Tabulated | OfCase


def digest(*arrays: Array) -> bytes:
    """A key for known numbers."""
    return hashlib.blake2b(b"".join(array.tobytes() for array in arrays)).digest()


def _recalled(
    memory: Memory | None, key: Callable[[], Hashable], compute: Callable[[], Result]
) -> Result:
    if memory is None:
        return compute()
    if (own := key()) not in memory:
        memory[own] = compute()
    return memory[own]


class Steps:
    """It lives for one reading, and works out only what is asked of it, once.

    Known steps have a `memory`, which all the blocks of one path share.
    """

    def __init__(self, solved: Equilibria, unloaded: Unloaded, memory: Memory | None) -> None:
        self.equilibria, self.unloaded, self.memory = solved, unloaded, memory
        self.rod, self.edges, self.path, shared = *solved[:3], memory is not None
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
        self._kept: Memory | None = {} if shared else None

    @property
    def geometry(self) -> Geometry:
        return self.unloaded.geometry

    @property
    def dynamics(self) -> Dynamics:
        return self.unloaded.dynamics

    @property
    def points(self) -> Loaded:
        """Without padding."""
        return Loaded(*(own[: self.count] for own in (self.states, self.series, self.load_factor)))

    def padded(self, values: Array) -> Array:
        return repeat_last(values, self.row.size)

    @cached_property
    def series(self) -> Float[Array, "step segment term state"]:
        series = _series if self.count is None else _known_series
        return series(self.rod, self.states, self.load_factor, self.count)

    @cached_property
    def envelope(self) -> Envelope:
        return envelope_of(self.geometry, self.rod, self.edges, self.series, self.count)

    def kept(self, key: Callable[[], Hashable], compute: Callable[[], Result]) -> Result:
        """Known steps work out once what many measures share. For traced ones XLA sees to that."""
        return _recalled(self._kept, key, compute)

    def remembered(self, key: Callable[[], Hashable], compute: Callable[[], Result]) -> Result:
        """Likewise for what other blocks of the same path may need."""
        return _recalled(self.memory, key, compute)

    @cached_property
    def identity(self) -> bytes:
        """Of known points."""
        return digest(self.states[: self.count], self.load_factor, self.rod.preloading)

    def at_end(self, table: Callable[["Steps", Array], Array], end: Array) -> Array:
        """`table` takes some ends of members, and has them along its second axis."""
        if self.count is None:
            return table(self, xp.reshape(end, 1))[:, 0]
        block, own = divmod(int(end), size := self.points_at_once)
        ends = xp.minimum(block * size + np.arange(size), self.rod.members.size - 1)
        return self.kept(lambda: (table, block), lambda: table(self, ends))[:, own]

    def in_use(self, edges: Array) -> Array:
        """Without those of spare segments, where their number is known."""
        return edges if self.count is None else edges[: self.rod.used + 1]

    def by_stretch(self, kernel: Callable[[Array], Array], limits: Array) -> Array:
        """`kernel` takes limits, and has the stretches between them along its second axis."""
        count, size = limits.size - 1, _STRETCHES_AT_ONCE * self.bulk
        if self.count is None:
            return kernel(limits)
        blocks = [repeat_last(limits[i : i + size + 1], size + 1) for i in range(0, count, size)]
        return xp.concatenate(side_by_side(kernel, blocks), axis=1)[:, :count]


class ForwardSteps(Steps):
    """One step within a shared kernel of forward derivatives, whose loops skip what is padding."""

    def __init__(self, solved: Equilibria, unloaded: Unloaded, stretches: Array | None) -> None:
        super().__init__(solved, unloaded, None)
        self._stretches = stretches
        """How many of those between the limits are wanted; None for all."""

    @cached_property
    def series(self) -> Float[Array, "1 segment term state"]:
        return dense.series_in_use(
            self.rod, self.rod.interior, self.states[0], self.load_factor[0]
        )[None]

    def by_stretch(self, kernel: Callable[[Array], Array], limits: Array) -> Array:
        if self._stretches is None:
            return kernel(limits)

        def of_block(ends: tuple[Array, Array]) -> Array:
            return kernel(xp.append(ends[0], ends[1][-1])).swapaxes(0, 1)

        ends = limits[:-1], limits[1:]
        return map_blocks(of_block, ends, _STRETCHES_AT_ONCE, self._stretches).swapaxes(0, 1)
