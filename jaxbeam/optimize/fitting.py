"""Curves to match: at which load factors their points lie, and how far a design is from them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.measures import MOTIONS, WRENCHES
from jaxbeam.model import load as loads
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design, Fit
from jaxbeam.model.faults import Fault
from jaxbeam.model.support import DIRECTIONS, ENDS, held_by
from jaxbeam.optimize.goals import Reading, rows_at

# More points than this are read off a spline through as many steps, not each solved for.
_MOST_STOPS = 65
_OVERHANG = 0.01
"""How far measurements may stray beyond the ends of the load path."""
_SMALL = 0.1
"""A tolerance is a share of each value, but of no less than this share of the largest."""


class Drive(NamedTuple):
    """A measure that the loads alone decide: `first + load_factor * change`."""

    first: float
    change: float
    parameters: tuple[str, ...] = ()


def _drive(case: Case, end: int, direction: int) -> tuple[str, Drive]:
    """In each direction a case prescribes either the motion of an end, or what acts on it."""
    axis, turns = loads.AXES[direction % 3], direction >= 3
    support = getattr(case.supports, ENDS[end])

    def acting(kind: type) -> dict[int, loads.Load]:
        return {
            index: load
            for index, load in enumerate(case.loads)
            if isinstance(load, kind) and load.at == end and axis in loads.components(load)  # pyright: ignore[reportAttributeAccessIssue]
        }

    name, chosen = MOTIONS[direction], acting(loads.Rotation if turns else loads.Displacement)
    if not chosen:
        name, chosen = WRENCHES[direction], acting(loads.Moment if turns else loads.Force)
        sprung = getattr(support.spring, DIRECTIONS[direction]) is not None
        follows = any(getattr(load, "follower", False) for load in chosen.values())
        if sprung or follows or DIRECTIONS[direction] in held_by(support):
            chosen = {}
    first, change = (
        sum(float(getattr(load, axis)) for load in chosen.values() if load.preload == before)
        for before in (True, False)
    )
    parameters = tuple(f"loads.{index}.{key}" for index in chosen for key in (axis, "at"))
    return f"{ENDS[end]}.{name}", Drive(first, change, parameters)


def drives(case: Case) -> dict[str, Drive]:
    """What a curve may be given against."""
    found = dict(_drive(case, end, direction) for end in (1, 0) for direction in range(6))
    return {name: d for name, d in found.items() if d.change} | {"load_factor": Drive(0.0, 1.0)}


def against_fault(case: Case, against: str) -> Fault | None:
    if against in (driven := drives(case)):
        return None
    names = " or ".join(f'"{name}"' for name in driven)
    return Fault("against", f'"{against}" is not what this case drives; use {names}.')


def factors_of(case: Case, fit: Fit) -> np.ndarray:
    drive = drives(case)[fit.against]
    return (np.array(fit.at) - drive.first) / drive.change


def fit_faults(case: Case, design: Design, fit: Fit) -> Iterator[Fault]:
    if fault := against_fault(case, fit.against):
        yield fault
        return
    for variable in design.variables:
        if variable.parameter in drives(case)[fit.against].parameters:
            message = f"changes with the variable {variable.parameter}"
            yield Fault("against", f'{message}; give the curve against "load_factor".')
    if fit.measure == fit.against:
        yield Fault("measure", "is the same as against; name what is to be matched.")
    factors = factors_of(case, fit)
    if factors.size and abs(factors - 0.5).max() > 0.5 + _OVERHANG:
        farthest = factors[abs(factors - 0.5).argmax()]
        remedy = "check its sign" if farthest < 0 else "raise the load, or cut the curve short"
        message = f"has a point at {farthest:.4g} times the case's own {fit.against}"
        yield Fault("at", f"{message}, off its path; {remedy}.")


def stops_for(case: Case, fit: Fit) -> np.ndarray:
    factors = factors_of(case, fit)
    inside = np.clip(factors, 0, 1)
    if np.unique(inside).size <= _MOST_STOPS and abs(factors - inside).max() < 1e-9:
        return np.unique(inside)
    low, high = min(inside.min(), 1 - 10 * _OVERHANG), max(inside.max(), 10 * _OVERHANG)
    return np.linspace(low, max(high, low + _OVERHANG), _MOST_STOPS)


class Match(NamedTuple):
    reading: Reading
    weights: np.ndarray
    """From the rows that are read to the points of the curve."""
    values: np.ndarray
    allowed: np.ndarray | None
    """The miss allowed at each point, if there is a limit."""

    @property
    def size(self) -> float:
        return float(np.sqrt(np.mean(self.values**2)))


def match_of(case: Case, stops: np.ndarray, fit: Fit) -> Match:
    factors, own, values = factors_of(case, fit), stops_for(case, fit), np.array(fit.values)
    nearest = abs(factors[:, None] - own).argmin(axis=1)
    weights = np.eye(own.size)[nearest]
    if abs(factors - own[nearest]).max() >= 1e-9:
        from scipy.interpolate import CubicSpline  # slow to import

        weights = CubicSpline(own, np.eye(own.size))(factors)
    allowed = None
    if fit.tolerance is not None:
        allowed = fit.tolerance * np.maximum(abs(values), _SMALL * abs(values).max())
    return Match(Reading(fit.measure, rows_at(stops, own)), weights, values, allowed)
