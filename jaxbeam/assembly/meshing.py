"""Follow the load path on finer and finer meshes until it meets the tolerance."""

from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.assembly.lowering import SURVEY_PLACES, Lowering, preloading
from jaxbeam.assembly.sharing import jit_of_beam
from jaxbeam.assembly.soundness import geometric_rules
from jaxbeam.assembly.taut import taut_load_factor
from jaxbeam.continuation.following import follow
from jaxbeam.continuation.path import NearCritical, Outcome, Path
from jaxbeam.model.case import Case, profiles_of
from jaxbeam.model.centerline import winds
from jaxbeam.model.faults import CaseError, Fault
from jaxbeam.model.profile import Formula
from jaxbeam.model.schema import all_rules, known_faults
from jaxbeam.model.settings import MAX_SEGMENTS
from jaxbeam.model.support import ENDS, held_by
from jaxbeam.model.values import as_array
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.compiling import jit_light, padded
from jaxbeam.runtime.native import choose, one_by_one
from jaxbeam.shooting import mesh as meshes
from jaxbeam.shooting.mesh import Mesh

MAX_PASSES = 30
# Room for segments beyond those that the breaks need. Unused room costs little in a solve, but is
# paid for in derivatives and stresses. A traced solve cannot add room, so it starts with more.
# A design compiles anew if it must add room, so it does too.
SPARE, AMPLE = 24, 56
_WINDING_FACTOR = 4


class Pass(NamedTuple):
    mesh: Mesh
    path: Path
    preloaded: Any
    """Whether the preload was reached, so that `path` is about the load factor."""

    def with_room(self, capacity: int) -> "Pass":
        """For known numbers: with less room for segments, but enough for those in use."""
        mesh, path = jax.tree.map(np.asarray, (self.mesh, self.path))
        edges = slice(capacity + 1)
        load, *approach = path.first_critical
        path = path._replace(
            states=path.states[:, edges],
            excess=path.excess[:capacity],
            first_critical=NearCritical(load, *(states[edges] for states in approach)),
        )
        mesh = mesh._replace(interval=mesh.interval[edges], fraction=mesh.fraction[edges])
        return Pass(mesh, path, self.preloaded)

    def with_rows(self, rows: np.ndarray) -> "Pass":
        """For known numbers and a finished path: as if solved at these of its stops alone."""
        names = ("loads", "states", "iterations", "stable")
        kept = {name: np.asarray(getattr(self.path, name))[rows] for name in names}
        return self._replace(path=self.path._replace(reached=np.array(rows.size), **kept))


def capacity_for(segments: int) -> int:
    """One of a few sizes, so that similar cases share compiled programs."""
    grain = max(32, 2 ** (segments.bit_length() - 2))
    return -(-segments // grain) * grain


def _first_count(beam: Lowering) -> Array:
    """A guess at the segments needed, from how far the beam may curl. A poor one costs a pass."""
    ends = beam.ends()
    point_loads = beam.point_load_arrays(ends.arm)
    survey = jax.vmap(beam.local)(jnp.asarray(SURVEY_PLACES))
    force = abs(point_loads.force + point_loads.follower).sum()
    force += abs(survey.line_load).sum() / SURVEY_PLACES.size / 2
    curl = abs(point_loads.moment).sum() + abs(ends.motion).sum()
    curl = 0.0 if beam.case.analysis.linear else jnp.sqrt(force) + curl
    turning = jnp.linalg.norm(jnp.diff(survey.tangent, axis=0), axis=1).sum()
    count = (4.5 + 1.5 * curl + 1.5 * turning) * (1e-8 / beam.case.solver.tolerance) ** (1 / 7)
    # A narrow feature of a function could fall between the stages of a few long segments.
    formulas = any(isinstance(profile, Formula) for profile in profiles_of(beam.case).values())
    return jnp.maximum(count, 16 if formulas else 2)


@partial(jit_of_beam, static=("spare",))
def _prepare(case: Case, spare: int) -> tuple[Mesh, Array, dict[Fault, Array]]:
    beam = Lowering(case)
    breaks = beam.breaks()
    least = case.solver.segments or 0
    capacity = capacity_for(3 * (breaks.size - 1) // 2 + least + spare)
    count = jnp.maximum(jnp.minimum(jnp.nan_to_num(_first_count(beam)), 0.7 * spare), least)
    places = meshes.within(breaks[:-1, None], breaks[1:, None], np.linspace(0, 1, 5)).ravel()
    places = jnp.concatenate([places, np.linspace(0.001, 0.999, 257)])
    held = {Fault(rule.place, rule.message): rule.holds for rule in geometric_rules(beam, places)}
    return meshes.even_mesh(breaks, count, capacity), breaks, held


@jit_of_beam
def build_rod(case: Case, mesh: Mesh) -> tuple[Rod, Array, Array]:
    """With the edges of its segments, and its breaks."""
    beam = Lowering(case)
    breaks = beam.breaks()
    return beam.rod(mesh), mesh.edges(breaks), breaks


@partial(jit_light, static=("capacity",))
def _refine(last: Pass, breaks: Array, passes: Array, capacity: int) -> Mesh:
    # Aiming lower each time ends the search even where the error falls slowly, as at a kink.
    return meshes.refine(last.mesh, breaks, last.path.excess, 0.4**passes, capacity)


@jit_light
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
    iterations = after.iterations.at[0].add(before.iterations.sum())
    joined = after._replace(
        iterations=iterations,
        excess=jnp.maximum(before.excess, after.excess),
        buckled_at=jnp.where(jnp.isinf(before.buckled_at), after.buckled_at, 0.0),
        snapped_at=jnp.where(jnp.isinf(before.snapped_at), after.snapped_at, 0.0),
    )
    return choose(preloaded, joined, failed), preloaded


@jit_light
def _last_row(path: Path) -> Array:
    return path.states[-1]


def run_pass(case: Case, mesh: Mesh, stops: Array, in_one_piece: bool = False) -> Pass:
    rod = build_rod(case, mesh)[0]
    rest, tolerance = as_array(np.zeros((rod.capacity + 1, rod.size))), case.solver.tolerance
    manner = case.analysis.path == "arclength", in_one_piece
    if not any(load.preload for load in case.loads):
        return Pass(mesh, follow(rod, rest, stops, tolerance, *manner), np.True_)
    # As many stops as the load itself has, so that one compiled program serves both.
    shares = as_array(np.linspace(0, 1, stops.size))
    before = follow(preloading(rod), rest, shares, tolerance, False, in_one_piece)
    after = follow(rod, _last_row(before), stops, tolerance, *manner)
    return Pass(mesh, *_after_preload(before, after))


def spare_for(case: Case, least: int = SPARE) -> int:
    return max(least, SPARE * _WINDING_FACTOR * winds(case.centerline))


def first_mesh(case: Case, spare: int) -> tuple[Mesh, Array]:
    """With its breaks. For known numbers: refuses an unsound case."""
    if faults := known_faults(case):  # at once, before any compiling
        raise CaseError(faults)
    mesh, breaks, held = _prepare(case, spare)
    if faults := [fault for fault, holds in held.items() if not np.asarray(holds)]:
        raise CaseError(faults)
    return mesh, breaks


def _rows_within_reach(case: Case, stops: Array) -> float:
    """No mesh, however fine, gets further than these."""
    if (taut := taut_load_factor(case)) > stops[-1] + 1e-9:
        return np.inf
    return 0 if case.analysis.path == "arclength" else int((stops < taut - 1e-9).sum())


def follow_known(case: Case, stops: Array, spare: int, known: Mesh | None = None) -> Pass:
    """For known numbers: refuses an unsound case, and adds room for segments as needed.

    A `known` mesh is tried first, but not refined: it would grow finer with every new case.
    """
    (mesh, breaks), stops = first_mesh(case, spare), padded(stops)
    if known and int((last := run_pass(case, known, stops)).path.outcome) != Outcome.COARSE:
        return last
    last = run_pass(case, mesh.with_room(known.capacity) if known else mesh, stops)
    for passes in np.arange(1, MAX_PASSES):
        if int(last.path.outcome) != Outcome.COARSE:
            break
        if int(last.path.reached) >= _rows_within_reach(case, stops):
            break
        mesh = _refine(last, breaks, passes, last.mesh.capacity)
        if (wanted := int(mesh.wanted)) > mesh.capacity:
            if wanted > 2 * MAX_SEGMENTS:
                break
            mesh = _refine(last, breaks, passes, capacity_for(2 * wanted))
        last = run_pass(case, mesh, stops)
    return last


def follow_traced(case: Case, stops: Array) -> Pass:
    """For traced numbers: an unsound case, or too little room, shows in the outcome."""
    # Between two supports that resist it, a beam may be pulled taut and bend in thin layers.
    taut = all({"x", "y"} & set(held_by(getattr(case.supports, end))) for end in ENDS)
    spare = AMPLE * (_WINDING_FACTOR if winds(case.centerline) else 2 if taut else 1)
    # Only a batch runs long enough to be worth the longer wait for the compiler.
    batched = any(type(leaf).__name__ == "BatchTracer" for leaf in jax.tree.leaves(case))
    return _follow_in_room(case, stops, spare, batched)


@partial(one_by_one, static=("spare", "in_one_piece"))
def _follow_in_room(case: Case, stops: Array, spare: int, in_one_piece: bool) -> Pass:
    mesh, breaks, held = _prepare(case, spare)
    sound = jnp.array([*held.values(), *(rule.holds for rule in all_rules(case))]).all()

    def run(mesh: Mesh) -> Pass:
        return run_pass(case, mesh, stops, in_one_piece)

    def one_pass(carry: tuple[Pass, Array]) -> tuple[Pass, Array]:
        last, passes = carry
        finer = lax.cond(
            passes > 0, lambda: _refine(last, breaks, passes, mesh.capacity), lambda: mesh
        )
        return run(finer), passes + 1

    def wants_more(carry: tuple[Pass, Array]) -> Array:
        last, passes = carry
        crowded = (last.mesh.wanted > mesh.capacity) & (passes >= 6)
        coarse = (last.path.outcome == Outcome.COARSE) & ~crowded & (passes < MAX_PASSES)
        return sound & ((passes == 0) | coarse)

    shapes = jax.eval_shape(run, mesh)
    blank = jax.tree.map(lambda leaf: jnp.zeros(leaf.shape, leaf.dtype), shapes)
    blank = Pass(mesh, blank.path._replace(outcome=jnp.array(Outcome.INVALID)), jnp.array(True))
    return lax.while_loop(wants_more, one_pass, (blank, jnp.zeros((), int)))[0]
