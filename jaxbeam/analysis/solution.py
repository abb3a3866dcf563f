"""What a solve returns."""

import weakref
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.core import eval_context
from jaxtyping import Array, Float

from jaxbeam.analysis.display import Displayable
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

Result = TypeVar("Result")


class Solution(eqx.Module, Displayable):
    """The part at each load step, as `solve` returns it. It is a pytree.

    Measures and fields are worked out when they are read. `plot` draws the part, its force-travel
    curve, its stress and any modes. `to_pandas` has a row for each step and a column for each
    measure. Those two, `modes`, `warnings` and `critical_points` are for one solution outside
    `jit` and `vmap`, and otherwise raise a `TypeError`.

    Example:
        >>> solution = jb.solve(leaf)
        >>> print(f"{solution['stress.von_mises'][-1] / 1e6:.1f} MPa")  # 6FL / (w t²)
        30.0 MPa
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
        """Whether every step was reached within the tolerance; traced under `jit` and `vmap`.

        Example:
            >>> print(solution.ok)
            True
        """
        if is_traced(self._outcome):
            return jnp.equal(self._outcome, np.int64(Outcome.FINISHED))
        return jax.device_put(np.asarray(self._outcome) == Outcome.FINISHED)

    @with_default_settings
    def __getitem__(self, name: str) -> Array:
        """Read a measure, as `solution[name]`.

        Args:
            name: Such as `"end.uy"`, `"max.stress.von_mises"` or `"frequency.1"`.

        Returns:
            One value for each step, in SI and radians. The first is at load factor 0.

        Raises:
            KeyError: If there is no such measure, or the case lacks something that it needs.

        Example:
            >>> print(solution["end.fy"][::5].round(6))
            [0.  0.3 0.6]
        """
        expect_64_bits()
        measure = measures.find_measure(self._case, name)
        if self._is_plain:
            return jax.device_put(readout_of(self)[name])
        return self._for_each(lambda one: jnp.asarray(measure.compute(one._case, steps_of(one))))

    def keys(self) -> list[str]:
        """List the measures that the commands report. Iterating over a solution gives the same.

        Returns:
            Their names. Other extremes and frequencies can be read too.

        Example:
            >>> "end.ky" in solution.keys()
            True
        """
        return reported_measures(self._case)

    def __iter__(self) -> Iterator[str]:
        return iter(self.keys())

    @property
    @with_default_settings
    def fields(self) -> dict[str, Any]:
        """The last step at `analysis.samples` evenly spaced stations of each beam.

        It maps names such as `"u"`, `"uy"` and `"bending_moment"` to one value for each station,
        in SI. Outside `jit` and `vmap`, which take no text, an assembly has `"beam"` too.

        Example:
            >>> print(f"{solution.fields['bending_moment'][0]:.3f} N·m")  # FL
            0.060 N·m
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
            body: The name of a body, or of a free end such as `"leaf.end"`. For a single beam it is
                `"start"` or `"end"`.

        Returns:
            One 6 × 6 matrix for each step. It takes (fx, fy, fz, mx, my, mz), in N and N·m, to
            displacements in m and small turns in rad, along the fixed axes. Across the plane it is
            0 with `model="planar"`, and NaN if the part cannot be judged there.

        Raises:
            KeyError: If there is no such body or end.

        Example:
            >>> print(f"{solution.compliance('end')[0, 5, 5]:.3f} rad/(N·m)")  # L / EI
            0.500 rad/(N·m)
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
        """The lowest `analysis.modes` modes of vibration at the last step, by name.

        `"frequency"` has one value for each mode, in Hz. `"ux"`, `"uy"`, `"uz"`, `"rx"`, `"ry"` and
        `"rz"` have a row for each mode, at the stations of `fields`; `"stage.ux"` and so on are
        those of a body. Each mode has a modal mass of 1.

        Example:
            >>> modes = jb.solve(leaf.replace({"analysis.modes": 2})).modes
            >>> print(f"{modes['frequency'][0]:.1f} Hz")  # 3.516 √(EI / ρAL⁴) / 2π
            80.8 Hz
        """
        return jax.device_put(self._read("modes", Readout.modes))

    @property
    @with_default_settings
    def warnings(self) -> list[Warning]:
        """The reasons to doubt the result, each with a `code` and a `message`.

        Example:
            >>> soft = jb.solve(leaf.replace({"material.yield_strength": 20e6}))
            >>> "yield" in [warning.code for warning in soft.warnings]
            True
        """
        return self._read("warnings", find_warnings)

    @property
    @with_default_settings
    def critical_points(self) -> list[CriticalPoint]:
        """Where the path loses or regains its stability, in the order met.

        Each has a `load_factor` and a `kind`: `"limit"` where the load turns back, and
        `"bifurcation"` where the path branches.

        Example:
            >>> column = leaf.replace({"loads": [jb.Force(x=-100.0)]})
            >>> point = jb.solve(column).critical_points[0]
            >>> print(point.kind, f"{100 * point.load_factor:.1f} N")  # π²EI / 4L²
            bifurcation 49.3 N
        """
        return critical_points(self._alone("critical_points"))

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
