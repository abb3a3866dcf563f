"""The natural frequencies about each loaded state, with prescribed motions held."""

from dataclasses import dataclass
from functools import partial

import equinox as eqx
import jax
import numpy as np
from jax import lax
from jaxtyping import Array

from jaxbeam.continuation.eigenvalues import NEIGHBOURS, Spectrum, lowest, near, problem_for
from jaxbeam.continuation.modes import singular_places
from jaxbeam.measures.steps import Parts, PerStep, Steps
from jaxbeam.model.case import Case
from jaxbeam.model.shapes import safe_sqrt
from jaxbeam.rods.arrays import Dynamics
from jaxbeam.rods.perturbation import Loaded, pencil_of, room_at_rest
from jaxbeam.rods.rod import Rod
from jaxbeam.runtime.arrays import is_traced, xp
from jaxbeam.runtime.searches import each, search, with_slope
from jaxbeam.shooting.linear import LinearProblem, Pencil
from jaxbeam.shooting.problem import Scalar


class Ranks(eqx.Module):
    """The eigenvalue of one rank at each step, and its neighbours above."""

    spectrum: Spectrum
    spare: int = eqx.field(static=True)


def spare_for(rank: int) -> int:
    """Pieces for a traced problem: each mode adds up to sixteen. Low ranks share their kernels."""
    return 16 * 8 * -(-rank // 8)


def room_for(rod: Rod, spare: int) -> int:
    return room_at_rest(rod) + spare


def _pencils(rod: Rod, dynamics: Dynamics, point: Loaded, skips: bool) -> list[Pencil]:
    """In the rod's own directions, and any across them."""
    return [
        pencil_of(rod, dynamics, point, symmetric=True, is_lateral=is_lateral, skips=skips)[0]
        for is_lateral in (False, True)[: 1 + (dynamics.lateral is not None)]
    ]


@partial(search, static=("wanted",))
def _spectra(rod: Rod, dynamics: Dynamics, points: Loaded, wanted: int) -> Spectrum:
    def at_step(point: Loaded) -> Spectrum:
        pencils = _pencils(rod, dynamics, point, skips=True)
        # Loads that have no potential make the problem unsymmetric, where they act on it at all.
        is_symmetric = dynamics.is_conservative | rod.is_linear | ~point.states.any()
        counted = [is_symmetric, is_symmetric & dynamics.is_held][: len(pencils)]
        return lowest(pencils, counted, wanted, room_for(rod, spare_for(wanted)))

    return each(at_step, points)


def spectra(case: Case, steps: Steps, rank: int) -> Spectrum:
    """Up to this rank at least. Known steps search once for all that are reported."""
    wanted = max(rank, case.analysis.modes if steps.count is not None else 0)
    given = steps.rod, steps.dynamics, steps.points
    return steps.remembered(
        lambda: (spectra, wanted, steps.identity), lambda: _spectra(*given, wanted)
    )


def find_ranks(case: Case, steps: Steps, rank: Array) -> Ranks:
    first, found = int(rank) - 1, spectra(case, steps, int(rank))
    own = Spectrum(*(array[:, first : first + 1 + NEIGHBOURS] for array in found))
    values = xp.where(own.values > near(own.values[:, :1]), np.inf, own.values)
    return Ranks(own._replace(values=values), spare_for(int(rank)))


@dataclass(frozen=True)
class Vibration:
    """A `modes.System`."""

    room: int

    def __call__(self, pencil: Pencil, value: Scalar) -> tuple[LinearProblem, Scalar]:
        return problem_for(pencil, value, self.room), value


@partial(jax.jit, static_argnums=0)
def _moving(room: int, inputs: tuple[Rod, Dynamics, Loaded], found: Spectrum) -> Array:
    """A surrogate for the eigenvalues."""
    rod, dynamics, points = inputs

    def at_step(own: tuple[Loaded, Spectrum]) -> Array:
        pencils, (values, owners) = _pencils(rod, dynamics, own[0], skips=False), own[1]
        is_own = owners == np.arange(len(pencils))[:, None]
        moving = each(
            lambda own: singular_places(*own, system=Vibration(room)),
            list(zip(pencils, xp.where(is_own, values, np.inf), strict=True)),
        )
        return xp.where(is_own, moving, 0.0).sum(axis=0)

    return lax.map(at_step, (points, found))


def in_hertz(dynamics: Dynamics, values: Array) -> Array:
    """An unstable mode counts as negative."""
    return xp.sign(values) * safe_sqrt(abs(values)) * dynamics.frequency


def _frequencies(steps: Steps, found: Ranks, count: int) -> Parts:
    spectrum = Spectrum(*(array[:, :count] for array in found.spectrum))
    values, given = spectrum.values, (steps.rod, steps.dynamics, steps.points)
    if is_traced(given):
        surrogate = partial(_moving, room_for(steps.rod, found.spare))
        values = with_slope(given, values, spectrum, surrogate=surrogate)
    values = xp.where(xp.isinf(spectrum.values), near(values[:, :1]), values)
    return steps.padded(in_hertz(steps.dynamics, values)) * steps.solved[:, None]


def frequency(steps: Steps, _: Array, found: Ranks) -> PerStep:
    return _frequencies(steps, found, 1)[:, 0]


def with_neighbours(steps: Steps, _: Array, found: Ranks) -> Parts:
    """To raise it, those just above must rise too. One that is far above counts as 30% above."""
    return _frequencies(steps, found, 1 + NEIGHBOURS)
