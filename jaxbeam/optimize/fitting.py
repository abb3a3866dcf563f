"""Curves to match: at which load factors their points lie, and how far a design is from them."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.driving import drives
from jaxbeam.model.case import Case
from jaxbeam.model.design import Design, Fit
from jaxbeam.model.faults import Fault
from jaxbeam.optimize.goals import Reading, rows_at

# More points than this are read off a spline through as many steps, not each solved for.
_MOST_STOPS = 65
_OVERHANG = 0.01
"""How far measurements may stray beyond the ends of the load path."""
_SMALL = 0.1
"""A tolerance is a share of each value, but of no less than this share of the largest."""


def against_fault(case: Case, against: str) -> Fault | None:
    if against in (driven := drives(case)):
        return None
    names = " or ".join(f'"{name}"' for name in driven)
    return Fault("against", f'"{against}" is not what this case drives; use {names}.')


def factors_of(case: Case, fit: Fit) -> np.ndarray:
    drive = drives(case)[fit.against]
    return (np.array(fit.at) - drive.first) / drive.change


def moved_faults(case: Case, fit: Fit, changing: Iterable[str]) -> Iterator[Fault]:
    """The points of a curve are placed once, so what it is given against must not change."""
    if drive := drives(case).get(fit.against):
        for name in filter(drive.parameters.__contains__, changing):
            yield Fault("against", f'changes with {name}; give the curve against "load_factor".')


def fit_faults(case: Case, design: Design, fit: Fit) -> Iterator[Fault]:
    if fault := against_fault(case, fit.against):
        yield fault
        return
    yield from moved_faults(case, fit, (variable.parameter for variable in design.variables))
    if fit.measure == fit.against:
        yield Fault("measure", "is the same as against; name what is to be matched.")
    factors = factors_of(case, fit)
    if factors.size and abs(factors - 0.5).max() > 0.5 + _OVERHANG:
        farthest = factors[abs(factors - 0.5).argmax()]
        remedy = "check its sign" if farthest < 0 else "raise the load, or cut the curve short"
        message = f"has a point at {farthest:.4g} times the case's own {fit.against}"
        yield Fault("at", f"{message}, off its path; {remedy}.")


def _solved_one_by_one(factors: np.ndarray) -> bool:
    return np.unique(np.clip(factors, 0, 1)).size <= _MOST_STOPS


def stops_for(case: Case, fit: Fit) -> np.ndarray:
    factors = factors_of(case, fit)
    inside = np.clip(factors, 0, 1)
    if _solved_one_by_one(factors):
        return np.unique(np.append(inside, _inward(inside)[abs(factors - inside) > 1e-9]))
    low = min(inside.min(), 1 - _OVERHANG)
    return np.linspace(low, max(inside.max(), low + _OVERHANG), _MOST_STOPS)


def _inward(ends: np.ndarray) -> np.ndarray:
    """A point beyond an end of the path is read off the line through that end and this."""
    return np.where(ends < 0.5, _OVERHANG, 1 - _OVERHANG)


def _weights(factors: np.ndarray, stops: np.ndarray) -> np.ndarray:
    if not _solved_one_by_one(factors):
        from scipy.interpolate import CubicSpline  # slow to import

        return CubicSpline(stops, np.eye(stops.size))(factors)
    inside = np.clip(factors, 0, 1)
    beyond = np.where(abs(factors - inside) > 1e-9, abs(factors - inside), 0.0)[:, None] / _OVERHANG
    own, inner = (np.eye(stops.size)[list(rows_at(stops, at))] for at in (inside, _inward(inside)))
    return own + beyond * (own - inner)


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
    own, values = stops_for(case, fit), np.array(fit.values)
    weights = _weights(factors_of(case, fit), own)
    allowed = None
    if fit.tolerance is not None:
        allowed = fit.tolerance * np.maximum(abs(values), _SMALL * abs(values).max())
    return Match(Reading(fit.measure, rows_at(stops, own)), weights, values, allowed)
