"""Follow the load path on finer and finer meshes until it meets the tolerance."""

from functools import partial
from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.core import eval_context
from jaxtyping import Array

from jaxbeam.assembly import needs
from jaxbeam.assembly.lowering import Lowering, Structure, lower
from jaxbeam.assembly.soundness import geometric_faults, is_sound
from jaxbeam.assembly.taut import is_taut, taut_load_factor
from jaxbeam.continuation.following import follow
from jaxbeam.continuation.path import NearCritical, Outcome, Path
from jaxbeam.model.case import Case
from jaxbeam.model.faults import CaseError
from jaxbeam.model.schema import known_faults
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import is_traced, on_host, repeat_last, xp
from jaxbeam.runtime.native import choose, one_by_one
from jaxbeam.runtime.tracing import is_batched, is_staging, known
from jaxbeam.shooting import mesh as meshes
from jaxbeam.shooting.mesh import Mesh
from jaxbeam.shooting.stages import error_order

MAX_PASSES = 30
"""A smooth case takes two or three. At a kink the error falls slowly, and needs many."""
_CROWDED_PASSES = 6
"""After so many, a traced mesh that still lacks room has been shared out as well as it can be."""


class Pass(NamedTuple):
    """A load path as followed on one mesh."""

    mesh: Mesh
    path: Path
    preloaded: Any
    """Whether the preload was reached, so that `path` is about the load factor."""

    def with_room(self, capacity: int) -> "Pass":
        """For known numbers: with more room or less, but enough for the segments in use."""

        def resized(array: Array, count: int) -> Array:
            return repeat_last(array[:count], count)

        path, (load, *near) = self.path, self.path.first_critical
        path = path._replace(
            states=resized(path.states.swapaxes(0, 1), capacity + 1).swapaxes(0, 1),
            excess=resized(path.excess, capacity),
            first_critical=NearCritical(load, *(resized(s, capacity + 1) for s in near)),
        )
        return Pass(self.mesh.with_room(capacity), path, self.preloaded)

    def with_rows(self, rows: np.ndarray) -> "Pass":
        """For known numbers and a finished path: as if solved at these of its stops alone."""
        names = ("loads", "states", "iterations", "stable")
        kept = {name: getattr(self.path, name)[rows] for name in names}
        return self._replace(path=self.path._replace(reached=np.array(rows.size), **kept))


def _refined(case: Case, last: Pass, breaks: Array, passes: Any, room: meshes.Room) -> Mesh:
    order = error_order(case.solver.method)
    return meshes.refine(last.mesh, breaks, last.path.excess, passes, order, room)


def _after_preload(before: Path, after: Path) -> tuple[Path, Array]:
    preloaded = before.outcome == Outcome.FINISHED
    failed = after._replace(
        states=0 * after.states,
        reached=0 * after.reached,
        outcome=before.outcome,
        load=before.load,
        excess=before.excess,
        extent=before.extent,
        critical=after.critical._replace(found=0 * after.reached),
    )
    is_first = np.arange(after.iterations.size) == 0
    joined = after._replace(
        iterations=after.iterations + is_first * before.iterations.sum(),
        excess=xp.maximum(before.excess, after.excess),
        buckled_at=xp.where(xp.isinf(before.buckled_at), after.buckled_at, 0.0),
        snapped_at=xp.where(xp.isinf(before.snapped_at), after.snapped_at, 0.0),
    )
    return choose(preloaded, joined, failed), preloaded


def run_pass(case: Case, rod: Rod, mesh: Mesh, stops: Array, in_one_piece: bool = False) -> Pass:
    rest, tolerance = xp.zeros((rod.capacity + 1, rod.size)), case.solver.tolerance
    manner = case.analysis.path == "arclength", in_one_piece
    if not any(load.preload for load in case.loads):
        return Pass(mesh, follow(rod, rest, stops, tolerance, *manner), np.True_)
    # As many stops as the load itself has, so that a traced program holds the follower once.
    shares = xp.linspace(0, 1, stops.size)
    preloading = eqx.tree_at(lambda rod: rod.preloading, rod, np.array(True))
    before = follow(preloading, rest, shares, tolerance, False, in_one_piece)
    after = follow(rod, before.states[-1], stops, tolerance, *manner)
    return Pass(mesh, *_after_preload(before, after))


def sound_lowering(case: Case) -> Lowering:
    """For known numbers: refuses an unsound case, before any kernel is compiled."""
    if faults := known_faults(case):
        raise CaseError(faults)
    if faults := geometric_faults(lowering := Lowering(case)):
        raise CaseError(faults)
    return lowering


def _rows_within_reach(case: Case, stops: Array) -> float:
    """No mesh, however fine, gets further than these."""
    if (taut := taut_load_factor(case)) > stops[-1] + 1e-9:
        return np.inf
    return 0 if case.analysis.path == "arclength" else int((stops < taut - 1e-9).sum())


def follow_known(case: Case, stops: Array, earlier: Mesh | None = None) -> tuple[Pass, Structure]:
    """For known numbers: refuses an unsound case, and adds room for segments as needed.

    An `earlier` mesh is tried first, but not refined: it would grow finer with every new case.
    """
    lowering, room = sound_lowering(case := on_host(case)), partial(needs.shared_capacity, case)

    def run(mesh: Mesh) -> tuple[Pass, Structure]:
        structure = lowering.structure(mesh, shared=True)
        return run_pass(case, structure.rod, mesh, stops), structure

    if earlier and (found := run(earlier))[0].path.outcome != Outcome.COARSE:
        return found
    spare = int(needs.SPARE * min(needs.room_factor(case.solver), 6))  # a first try stays cheap
    last, structure = run(needs.first_mesh(lowering, spare, room))
    for passes in range(1, MAX_PASSES):
        if last.path.outcome != Outcome.COARSE:
            break
        if last.path.reached >= _rows_within_reach(case, stops):
            break
        if lowering.is_linked and is_taut(case, structure.rod, last.path):
            break
        mesh = _refined(case, last, lowering.breaks, passes, room)
        if mesh.wanted > needs.most_segments(case.solver):
            break
        last, structure = run(mesh)
    return last, structure


def _tightened(found: Pass, structure: Structure) -> Pass:
    """With the room that a derivative is worth paying for, which similar cases still share."""
    segments = max(int(found.mesh.used), 3 * (structure.breaks.size - 1) // 2 + needs.SPARE)
    return found.with_room(min(needs.capacity_for(segments), found.mesh.capacity))


def _follow_traced(case: Case, stops: Array) -> Pass:
    """For traced numbers: an unsound case, or too little room, shows in the outcome."""
    # Only a batch runs long enough to be worth the longer wait for the compiler.
    return _follow_in_room(case, stops, needs.traced_spare(case), is_batched(case))


def follow_any(case: Case, stops: Array) -> tuple[Pass, Structure]:
    """For known numbers or traced ones. The structure is a differentiable function of the case."""
    numbers = known(case)
    if not (is_traced((numbers, stops)) or is_staging()):
        try:
            with eval_context():  # even under `grad`, this part has plain numbers
                found, structure = follow_known(numbers, stops)
        except CaseError:
            if not is_traced(case):
                raise
        else:
            if not is_traced(case):
                return found, structure
            return (found := _tightened(found, structure)), lower(case, found.mesh)
    if faults := known_faults(case):
        raise CaseError(faults)
    return (found := _follow_traced(numbers, stops)), lower(case, found.mesh)


@partial(one_by_one, static=("spare", "in_one_piece"))
def _follow_in_room(case: Case, stops: Array, spare: int, in_one_piece: bool) -> Pass:
    lowering = Lowering(case)
    breaks, sound = lowering.breaks, is_sound(lowering)
    room = sum(beam.copies * needs.spare_for(beam.full, spare) for beam in lowering.beams)
    capacity = needs.capacity_for(3 * (breaks.size - 1) // 2 + (case.solver.segments or 0) + room)
    mesh = needs.first_mesh(lowering, spare, lambda _: capacity)

    def run(mesh: Mesh) -> Pass:
        return run_pass(case, lower(case, mesh).rod, mesh, stops, in_one_piece)

    def one_pass(carry: tuple[Pass, Array]) -> tuple[Pass, Array]:
        last, passes = carry
        finer = lax.cond(
            passes > 0,
            lambda: _refined(case, last, breaks, passes, lambda _: capacity),
            lambda: mesh,
        )
        return run(finer), passes + 1

    def wants_more(carry: tuple[Pass, Array]) -> Array:
        last, passes = carry
        crowded = (last.mesh.wanted > capacity) & (passes >= _CROWDED_PASSES)
        coarse = (last.path.outcome == Outcome.COARSE) & ~crowded & (passes < MAX_PASSES)
        return sound & ((passes == 0) | coarse)

    shapes = jax.eval_shape(run, mesh)
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    blank = Pass(mesh, blank.path._replace(outcome=jnp.array(Outcome.INVALID)), jnp.array(True))
    return lax.while_loop(wants_more, one_pass, (blank, jnp.zeros((), int)))[0]
