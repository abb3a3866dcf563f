"""Curves to match: at which load factors their points lie, and how far a design is from them."""

from collections.abc import Iterator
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
