"""What a solve returns."""

import weakref
from collections.abc import Callable, Iterator
from importlib import import_module
from typing import TYPE_CHECKING, Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context
from jaxtyping import Array, Float

from jaxbeam.analysis.driving import reported_measures
from jaxbeam.analysis.warnings import Warning, find_warnings
from jaxbeam.continuation.path import Outcome
from jaxbeam.continuation.survey import Points
from jaxbeam.measures import catalogue as measures
from jaxbeam.measures.equilibria import Equilibria
from jaxbeam.measures.fields import beam_column, field_dimensions, fields_of
from jaxbeam.measures.readout import Readout, traced_steps
from jaxbeam.measures.stability import CriticalPoint, critical_points
from jaxbeam.measures.steps import Steps
from jaxbeam.measures.stiffness import compliance
from jaxbeam.model.case import Case
from jaxbeam.model.faults import suggest
from jaxbeam.model.values import expect_64_bits
from jaxbeam.runtime.arrays import is_traced
from jaxbeam.runtime.settings import with_default_settings
from jaxbeam.runtime.tracing import is_outermost, known

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from pandas import DataFrame

Result = TypeVar("Result")


def notebook() -> Any:
    """It shows every kind of result, and so can be imported only after them all."""
    return import_module("jaxbeam.report.notebook")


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
        if self._is_plain:
            return jax.device_put(readout_of(self)[name])
        return self._for_each(lambda one: jnp.asarray(measure.compute(one._case, steps_of(one))))

    def keys(self) -> list[str]:
        return reported_measures(self._case)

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

    @with_default_settings
    def compliance(self, body: str = "end") -> Float[Array, "steps 6 6"]:
        """How far a body moves under a small extra load, at each step.

        What its supports hold, or a load prescribes, does not move; their springs count.

        Args:
            body: The name of a body, or of a free end such as "leaf.end". For a single beam,
                "start" or "end".

        Returns:
            One matrix a step. It takes (fx, fy, fz, mx, my, mz), in N and N·m, to displacements in
            m and small turns in rad, along the global axes. Across the plane it is 0 with
            `model = "planar"`, and NaN if the part cannot be judged there.

        Example:
            >>> sag = solution.compliance("stage")[-1, 2, 2] * weight
        """
        expect_64_bits()
        ends = measures.stiffened_ends(self._case)
        if not isinstance(body, str) or body not in ends:
            raise KeyError(f'"{body}" is not a body or a free end; {suggest(body, ends)}')
        given = ends[body], 0.0 if self._case.analysis.model == "planar" else np.nan
        if not self._is_plain:
            return self._for_each(lambda one: jnp.asarray(compliance(steps_of(one), *given)))
        readout = readout_of(self)
        blocks = [compliance(steps, *given) for steps in readout.blocks(readout.solved.row)]
        return jax.device_put(np.concatenate(blocks)[: readout.solved.row.size])

    @property
    @with_default_settings
    def modes(self) -> dict[str, Any]:
        """The shapes of the lowest `analysis.modes` at the last step. Not under `jit` or `vmap`.

        `frequency` has one value a mode. `ux`, `uy`, `uz`, `rx`, `ry` and `rz` have a row for each
        mode, at the stations of `fields`; `stage.ux` and so on are those of a body. Each mode has a
        modal mass of 1.
        """
        return jax.device_put(self._read("modes", Readout.modes))

    @property
    @with_default_settings
    def warnings(self) -> list[Warning]:
        """Reasons for doubt, each with a `code` and a `message`. Not under `jit` or `vmap`."""
        return self._read("warnings", find_warnings)

    @property
    @with_default_settings
    def critical_points(self) -> list[CriticalPoint]:
        """In the order met, each with its `kind` and `load_factor`. Not under `jit` or `vmap`."""
        return critical_points(self._alone("critical_points"))

    def plot(self) -> "Figure":
        """Draw the part, its force-travel curve, its stress and any modes.

        Returns:
            A figure of Matplotlib. It shows itself in a notebook; elsewhere use its `savefig`.
        """
        self._alone("plot")
        return notebook().figure_of(self)

    def to_pandas(self) -> "DataFrame":
        """A row for each step and a column for each measure, in SI and radians."""
        self._alone("to_pandas")
        return notebook().frame_of(self)

    def _repr_html_(self) -> str | None:
        return notebook().html_of(self) if self._is_plain else None

    def _read(self, what: str, read: Callable[[Readout], Result]) -> Result:
        solved = self._alone(what)
        readout = readout_of(self) if self._is_plain else Readout(*known((self._case, solved)))
        with eval_context():
            return read(readout)

    def _alone(self, what: str) -> Equilibria:
        expect_64_bits()
        if is_traced(self._outcome) or self._outcome.ndim:
            raise TypeError(f"{what} is for one solution; solve outside jit and vmap for it.")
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


_KEPT_READOUTS = 4
"""Enough for the load cases and corners of most designs."""
_readouts: list[tuple[weakref.ref[Solution], Readout]] = []


def readout_of(solution: Solution) -> Readout:
    """The last few are kept while their solutions last, since their measures share their work."""

    def forget(gone: object) -> None:
        _readouts[:] = [entry for entry in _readouts[:] if entry[0] is not gone]

    for owner, readout in _readouts[:]:
        if owner() is solution:
            return readout
    readout = Readout(solution._case, solution._equilibria)
    _readouts[:] = [*_readouts[1 - _KEPT_READOUTS :], (weakref.ref(solution, forget), readout)]
    return readout


def extreme_point(solution: Solution, name: str, row: int = -1) -> Points:
    """Where a measure such as "max.end.fy" took the value that it has in a row."""
    return readout_of(solution).extreme_point(name, row)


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
    if reached.size == solved.row.size:  # itself, so that what was read of it is not read again
        return solution
    return with_rows(solution, reached) if reached.size else None


def at_every_stop(solution: Solution) -> Solution:
    """With the rows between the steps too, at which a design was judged."""
    if solution._case.analysis.path == "arclength":
        return solution
    return eqx.tree_at(lambda s: s._equilibria.row, solution, np.arange(solution._stops.size))
