"""What a solve returns."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context
from jaxtyping import Array

from jaxbeam.analysis.warnings import Warning, find_warnings
from jaxbeam.continuation.path import Outcome
from jaxbeam.measures import catalogue as measures
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.fields import beam_column, field_dimensions, fields_of
from jaxbeam.measures.readout import Readout, traced_steps
from jaxbeam.measures.stability import CriticalPoint, critical_points
from jaxbeam.measures.steps import Steps
from jaxbeam.model.case import Case
from jaxbeam.model.values import expect_64_bits
from jaxbeam.runtime.arrays import is_traced
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.tracing import is_outermost, known


class Solution(eqx.Module):
    """The part at each load step; a pytree.

    `solution["end.uy"]` is a measure, with one value a step, and iterating gives the names of the
    measures that apply. Measures and fields are worked out when asked for.
    """

    _case: Case
    _equilibria: Equilibria
    _preloaded: Array
    _breaks: Array
    """The edges that every mesh has."""
    _stops: Array

    @property
    def _outcome(self) -> Array:
        return self._equilibria.path.outcome

    @property
    @with_default_settings
    def ok(self) -> Array:
        """Whether every step was reached within the tolerance."""
        if is_traced(self._outcome):
            return jnp.equal(self._outcome, np.int64(Outcome.FINISHED))
        return jax.device_put(np.asarray(self._outcome) == Outcome.FINISHED)

    @with_default_settings
    def __getitem__(self, name: str) -> Array:
        expect_64_bits()
        measure = measures.find_measure(self._case, name)
        if measure.needs_space and self._case.analysis.model != "spatial":
            return self._for_each(partial(_measured_in_space, name))
        if self._is_plain:
            return jax.device_put(readout_of(self)[name])
        return self._for_each(lambda one: jnp.asarray(measure.compute(one._case, steps_of(one))))

    def keys(self) -> list[str]:
        return list(measures.applicable(self._case))

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    @property
    @with_default_settings
    def fields(self) -> dict[str, Any]:
        """The last step at `analysis.samples` evenly spaced stations of each beam.

        Outside `jit` and `vmap`, which take no text, an assembly has the column `beam` too.
        """
        expect_64_bits()
        if self._is_plain:
            names, values = beam_column(self._case), jax.device_put(readout_of(self).fields())
        else:
            names, values = {}, self._for_each(_traced_fields)
        return names | {name: values[name] for name in field_dimensions(self._case)}

    @property
    @with_default_settings
    def warnings(self) -> list[Warning]:
        """Reasons for doubt, each with a `code` and a `message`. Not under `jit` or `vmap`."""
        case, solved = known((self._case, self._alone("warnings")))
        with eval_context():
            return find_warnings(Readout(case, solved))

    @property
    @with_default_settings
    def critical_points(self) -> list[CriticalPoint]:
        """In the order met, each with its `kind` and `load_factor`. Not under `jit` or `vmap`."""
        return critical_points(self._alone("critical_points"))

    def _alone(self, what: str) -> Equilibria:
        expect_64_bits()
        if is_traced(self._outcome) or self._outcome.ndim:
            raise TypeError(
                f"{what} is a list for one solution; solve outside jit and vmap for it."
            )
        return self._equilibria

    @property
    def _is_plain(self) -> bool:
        """Whether this is one solution, outside any transformation."""
        return is_outermost() and not self._outcome.ndim and self._outcome.dtype.kind == "i"

    def _for_each(self, compute: Callable[["Solution"], Any]) -> Any:
        if self._outcome.dtype == jax.dtypes.float0:
            raise TypeError(
                "This is the derivative of a whole solution, which has no measures. Pick the "
                'measure inside the function: jax.jacfwd(lambda p: solve(...)["end.uy"]).'
            )
        for _ in range(self._outcome.ndim):  # a batch of solutions from vmap
            compute = jax.vmap(compute)
        return compute(self)

    def __repr__(self) -> str:
        steps = self._equilibria.row.shape[-1] - 1
        return f"Solution(ok={self.ok}, steps={steps}, measures={self.keys()})"


def _measured_in_space(name: str, solution: Solution) -> Array:
    from jaxbeam.analysis.solve import physical, solve_at  # which needs this module

    if solution._case.analysis.path == "arclength":
        raise KeyError(f'"{name}" along a whole path needs analysis.model = "spatial".')
    in_space = solve_at(physical(solution._case, spatial=True), solution._stops)
    return in_space[name][solution._equilibria.row]


def readout_of(solution: Solution) -> Readout:
    return Readout(solution._case, solution._equilibria)


def steps_of(solution: Solution) -> Steps:
    return traced_steps(solution._case, solution._equilibria)


def _traced_fields(solution: Solution) -> dict[str, Array]:
    last = steps_of(with_rows(solution, np.array([-1])))
    return jax.tree.map(jnp.asarray, fields_of(solution._case, last))


def with_rows(solution: Solution, rows: np.ndarray) -> Solution:
    return eqx.tree_at(lambda s: s._equilibria, solution, solution._equilibria.rows(rows))


def reached_part(solution: Solution) -> Solution | None:
    """The steps that were reached, if any."""
    solved = solution._equilibria
    # A design's path has rows between the steps too, so the path's own count will not do.
    reached = np.flatnonzero(np.asarray(solved.row) < int(solved.path.reached))
    return with_rows(solution, reached) if reached.size else None


def at_every_stop(solution: Solution) -> Solution:
    """With the rows between the steps too, at which a design was judged."""
    if solution._case.analysis.path == "arclength":
        return solution
    return eqx.tree_at(lambda s: s._equilibria.row, solution, np.arange(solution._stops.size))
