"""What a design may change, and what it must achieve."""

from collections.abc import Callable, Iterator
from dataclasses import KW_ONLY
from typing import Any

import numpy as np
from equinox import field

from jaxbeam.model.faults import refusal
from jaxbeam.model.keys import MAX_SEED, choice, count
from jaxbeam.model.profile import INTERPOLATIONS
from jaxbeam.model.schema import Rule, Table
from jaxbeam.model.study import as_spread, is_positive_spread, share_in
from jaxbeam.model.values import (
    as_array,
    as_float,
    as_floats,
    as_text,
    name_or_names,
    optional_float,
    optional_names,
    tuple_of,
)

MAX_DESIGN_POINTS = 1000
MAX_CURVE_POINTS = 100_000
MAX_STARTS = 1000
MAX_TOLERANCES = 100
AUTO = "auto"
_ONE_OF_TWO = "keep one. Lists as min and max give each point its own bounds."
Measure = str | Callable[[Any], Any]


def _as_measure(value: Any) -> Measure:
    if not (isinstance(value, str) or callable(value)):
        raise refusal("", f"must name a measure or be a function of the solution, not {value!r}.")
    return value


def _optional_measure(value: Any) -> Measure | None:
    return None if value is None else _as_measure(value)


def _float_or_floats(value: Any) -> float | tuple[float, ...]:
    return as_floats(value) if as_array(value).ndim else as_float(value)


def _load_factors(value: Any) -> float | tuple[float, ...] | None:
    return None if value is None else _float_or_floats(value)


def _optional_pair(value: Any) -> tuple[float, ...] | None:
    if value is not None and as_array(value).shape != (2,):
        raise refusal("", "must be a list of two values.")
    return None if value is None else as_floats(value)


def _as_offset(value: Any) -> float | str | None:
    if isinstance(value, str) and value != AUTO:
        raise refusal("", f'must be a number or "{AUTO}", not "{value}".')
    return value if isinstance(value, str) else optional_float(value)


def _is_share(tolerance: float) -> Rule:
    message = 'must be a share from 1e-6 to below 1, such as "2 %".'
    return Rule("tolerance", 1e-6 <= tolerance < 1, message)


class Variable(Table):
    """A parameter that a design may change. It starts from the case's own value.

    Args:
        parameter: Its name, such as `"section.thickness"`. Several names keep one value, which
            starts as that of the first.
        min: Its least value, in SI and radians. For a list of numbers it may be a list too.
        max: Its greatest value, likewise. An entry whose bounds are equal is fixed.
        points: Makes a profile this many free values; by default it keeps its form.
        interpolation: `"linear"`, `"spline"` or `"step"` for a profile; by default its own.

    Example:
        >>> taper = jb.Variable("section.thickness", min=0.0002, max=0.002, points=8)
    """

    parameter: str | tuple[str, ...] = field(static=True, converter=name_or_names)
    _: KW_ONLY
    min: float | tuple[float, ...] = field(static=True, converter=_float_or_floats)
    max: float | tuple[float, ...] = field(static=True, converter=_float_or_floats)
    points: int | None = field(default=None, static=True, metadata=count(1, MAX_DESIGN_POINTS))
    interpolation: str | None = field(default=None, static=True, metadata=choice(*INTERPOLATIONS))

    def _rules(self) -> Iterator[Rule]:
        if np.ndim(self.min) and np.ndim(self.max) and np.size(self.min) != np.size(self.max):
            yield Rule("min", False, "must have as many values as max.")
            return
        room = np.subtract(self.max, self.min)
        yield Rule("min", (room >= 0).all() & (room > 0).any(), "must be less than max.")


def parameters_of(variable: Variable) -> tuple[str, ...]:
    return (variable.parameter,) if isinstance(variable.parameter, str) else variable.parameter


class Requirement(Table):
    """What a design must achieve, and what a study counts its parts against.

    Give either `equals`, or one or both of `min` and `max`, in SI and radians.

    Args:
        measure: The name of a measure, or a JAX function of the `Solution`. Every entry that a
            function gives must comply.
        at: The load factor at which a named measure is read, or several. By default it is 1, but a
            `max` on stress, strain or extent and a `min` on the safety factor, the clearance or a
            frequency then hold over the whole travel.
        equals: The value that it must have.
        min: The least value that it may have.
        max: The greatest value that it may have.
        tolerance: The share of `equals`, such as 0.05, by which a part in a study may miss it. A
            design meets `equals` exactly.
        load_case: The name of the load case in which it holds, or several; by default all.

    Example:
        >>> stiffness = jb.Requirement("end.ky", at=0, equals=500.0)
        >>> strength = jb.Requirement("stress.von_mises", max=400e6)
    """

    measure: Measure = field(static=True, converter=_as_measure)
    _: KW_ONLY
    at: float | tuple[float, ...] | None = field(default=None, static=True, converter=_load_factors)
    equals: float | None = field(default=None, static=True, converter=optional_float)
    min: float | None = field(default=None, static=True, converter=optional_float)
    max: float | None = field(default=None, static=True, converter=optional_float)
    tolerance: float | None = field(default=None, static=True, converter=optional_float)
    load_case: str | tuple[str, ...] | None = field(
        default=None, static=True, converter=optional_names
    )

    def _rules(self) -> Iterator[Rule]:
        limited = self.min is not None or self.max is not None
        yield Rule(
            "", limited != (self.equals is not None), "needs equals, or else min and/or max."
        )
        if self.min is not None and self.max is not None:
            yield Rule("min", self.min <= self.max, "must not be more than max.")
        if self.tolerance is not None:
            yield Rule("tolerance", bool(self.equals), "is a share of an equals that is not zero.")
            yield _is_share(self.tolerance)
        if self.at is not None:
            factors = np.atleast_1d(self.at)
            inside = factors.size > 0 and ((factors >= 0) & (factors <= 1)).all()
            yield Rule("at", inside, "must be a load factor from 0 to 1, or a list of them.")
            message = "applies to named measures only; a function picks its own steps."
            yield Rule("at", isinstance(self.measure, str), message)


class Fit(Table):
    """A curve that a design matches by least squares, in SI and radians.

    A measured curve is corrected by `scale`, `offset` and `range`, in that order.

    Args:
        measure: The name of the measure that is to follow the curve, such as `"end.fy"`.
        against: The name of what the case drives: a prescribed motion such as `"end.uy"`, a force
            or moment on a free end, or `"load_factor"`.
        at: The value of `against` at each point of the curve.
        values: The value of `measure` at each point.
        tolerance: Requires each point to lie within this share of its value, such as 0.02. A value
            under a tenth of the largest counts as that tenth.
        scale: Two factors, for `at` and for `values`: `(-1, -1)` suits a machine that counts
            compression positive.
        offset: Is subtracted from `at`; `"auto"` finds the offset that fits best.
        range: Two values of `at`; only the points between them are kept.
        load_case: The name of the load case in which it is matched, or several; by default all.

    Example:
        >>> curve = jb.Fit("end.fy", against="end.uy", at=[0.002, 0.004], values=[1.0, 2.5])
    """

    measure: str = field(static=True, converter=as_text)
    _: KW_ONLY
    against: str = field(default="load_factor", static=True, converter=as_text)
    at: tuple[float, ...] = field(static=True, converter=as_floats)
    values: tuple[float, ...] = field(static=True, converter=as_floats)
    tolerance: float | None = field(default=None, static=True, converter=optional_float)
    scale: tuple[float, ...] | None = field(default=None, static=True, converter=_optional_pair)
    offset: float | str | None = field(default=None, static=True, converter=_as_offset)
    range: tuple[float, ...] | None = field(default=None, static=True, converter=_optional_pair)
    load_case: str | tuple[str, ...] | None = field(
        default=None, static=True, converter=optional_names
    )

    def _rules(self) -> Iterator[Rule]:
        yield Rule("scale", all(self.scale or ()), "must not be zero.")
        counts = f"has {len(self.values)} entries and at has {len(self.at)}"
        yield Rule("values", len(self.values) == len(self.at), f"{counts}; give as many of each.")
        message = f"has more than the limit of {MAX_CURVE_POINTS:,} points."
        yield Rule("values", len(self.values) <= MAX_CURVE_POINTS, message)
        message = "needs one that is not zero; to hold a measure at zero, use a requirement."
        yield Rule("values", any(self.values), message)
        if self.tolerance is not None:
            yield _is_share(self.tolerance)


class Tolerance(Table):
    """How far a parameter of the real part may lie from its value in the design.

    The `min` and `max` of every requirement then hold at the worst corner of all the tolerances.
    `equals`, curves and the objective are for the nominal part.

    Args:
        parameter: Its name. A profile moves as a whole.
        plus_minus: A quantity in SI and radians, or a share of the value such as `"3 %"`.

    Example:
        >>> stock = jb.Tolerance("section.thickness", plus_minus=2e-5)
    """

    parameter: str = field(static=True, converter=as_text)
    _: KW_ONLY
    plus_minus: float | str | None = field(static=True, converter=as_spread)

    def _rules(self) -> Iterator[Rule]:
        yield Rule("plus_minus", is_positive_spread(self.plus_minus), "must be positive.")
        yield Rule("plus_minus", (share_in(self.plus_minus) or 0) < 1, "must be below 100 %.")


class Design(Table):
    """What `design` may change, and what it must achieve.

    With no objective it matches the curves in `fit`. With none of those either, it meets its
    requirements and stays near the start.

    Args:
        minimize: The objective: the name of a measure, or a JAX function of the `Solution`. It is
            read as that of a `Requirement` is, at its worst over the load cases.
        maximize: An objective to raise, in place of `minimize`.
        variables: Each `Variable` that may change.
        requirements: Each `Requirement` that must be met.
        fit: Each `Fit`, a curve to match.
        tolerances: Each `Tolerance` of the real part.
        starts: How many starting points to search from. The first is the case's own, and the others
            are drawn within the bounds.
        seed: For drawing them. The same seed gives the same result.

    Example:
        >>> lightest = jb.Design(
        ...     minimize="mass",
        ...     variables=[jb.Variable("section.thickness", min=0.0002, max=0.002, points=8)],
        ...     requirements=[jb.Requirement("end.ky", at=0, equals=500.0)],
        ... )
    """

    _: KW_ONLY
    minimize: Measure | None = field(default=None, static=True, converter=_optional_measure)
    maximize: Measure | None = field(default=None, static=True, converter=_optional_measure)
    variables: tuple[Variable, ...] = field(default=(), converter=tuple_of(Variable, "a Variable"))
    requirements: tuple[Requirement, ...] = field(
        default=(), converter=tuple_of(Requirement, "a Requirement")
    )
    fit: tuple[Fit, ...] = field(default=(), converter=tuple_of(Fit, "a Fit"))
    tolerances: tuple[Tolerance, ...] = field(
        default=(), converter=tuple_of(Tolerance, "a Tolerance")
    )
    starts: int = field(default=1, static=True, metadata=count(1, MAX_STARTS))
    seed: int = field(default=0, static=True, metadata=count(0, MAX_SEED))

    def _rules(self) -> Iterator[Rule]:
        objectives = (self.minimize is not None) + (self.maximize is not None)
        yield Rule("maximize", objectives < 2, "cannot go with minimize; make one a requirement.")
        aimed = bool(objectives or self.requirements or self.fit)
        yield Rule("", aimed, "needs an objective, a requirement or a curve to fit.")
        varied = [tolerance.parameter for tolerance in self.tolerances]
        message = f"has more than the limit of {MAX_TOLERANCES} entries."
        yield Rule("tolerances", len(varied) <= MAX_TOLERANCES, message)
        for index, name in enumerate(varied):
            yield Rule(f"tolerances.{index}", name not in varied[:index], f"repeats {name}.")
        owners = [(i, name) for i, own in enumerate(self.variables) for name in parameters_of(own)]
        names = [name for _, name in owners]
        for before, (index, name) in enumerate(owners):
            yield Rule(f"variables.{index}", name not in names[:before], f"repeats {name}.")
            # Each would undo the bounds of the other.
            whole = name.removesuffix(".scale").removesuffix(".offset")
            for other in (n for n in names if n != name and n.startswith(f"{whole}.")):
                yield Rule(f"variables.{index}", False, f"overlaps {other}; {_ONE_OF_TWO}")
