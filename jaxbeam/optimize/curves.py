"""The points of a curve to match, as given, and where on the load path they lie."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from jaxbeam.analysis.driving import drives
from jaxbeam.model.case import Case
from jaxbeam.model.design import AUTO, Design, Fit
from jaxbeam.model.faults import Fault

OVERHANG = 0.01
"""How far measurements may stray beyond the ends of the load path."""
# With fewer points on the path, a curve is a list of targets, and none of those may be dropped.
_LEAST_MEASURED = 10
_LEAST_FOR_OFFSET = 3


class Curve(NamedTuple):
    """The points that count."""

    factors: np.ndarray
    values: np.ndarray
    offset: float
    strays: np.ndarray
    """The load factors of points that are off the path, although no key leaves them out."""


def _scaled(fit: Fit) -> tuple[np.ndarray, np.ndarray]:
    first, second = fit.scale or (1.0, 1.0)
    return first * np.array(fit.at), second * np.array(fit.values)


def _guessed_offset(case: Case, fit: Fit) -> float:
    """Where the line through the first rise of the curve leaves zero."""
    drive, (at, values) = drives(case)[fit.against], _scaled(fit)
    factors = (at - drive.first) / drive.change
    order = np.argsort(factors, kind="stable")
    factors, sizes = factors[order], abs(values[order]) / abs(values).max()
    low = np.argmax(sizes >= 0.05)  # above the noise of a load cell
    high = np.argmax(sizes >= sizes[low] + 0.1)
    if high <= low or any(load.preload for load in case.loads):
        # Nothing says that it starts from zero. It starts where it does, unless its sign is wrong.
        return float(factors[0] * drive.change) if factors[-1] > OVERHANG else 0.0
    run = (factors[high] - factors[low]) * sizes[low] / (sizes[high] - sizes[low])
    return float((factors[low] - min(run, 0.5)) * drive.change)


def curve_of(case: Case, fit: Fit, offset: float | None = None) -> Curve:
    """Without an `offset`, it has the one that `fit` gives, or else a first guess."""
    if offset is None:
        offset = _guessed_offset(case, fit) if isinstance(fit.offset, str) else fit.offset or 0.0
    drive, (at, values) = drives(case)[fit.against], _scaled(fit)
    at = at - offset
    low, high = sorted(fit.range or (-np.inf, np.inf))
    rounding = 1e-9 * abs(drive.change)
    chosen = (at >= low - rounding) & (at <= high + rounding)
    factors = (at - drive.first) / drive.change
    if fit.offset is not None and (factors[chosen] > OVERHANG).any():
        chosen &= factors >= -1e-9  # the slack, before the machine meets the part
    on_path = abs(factors - 0.5) <= 0.5 + OVERHANG
    kept = chosen & on_path
    return Curve(factors[kept], values[kept], offset, factors[chosen & ~on_path])


def against_fault(case: Case, against: str) -> Fault | None:
    if against in (driven := drives(case)):
        return None
    names = " or ".join(f'"{name}"' for name in driven)
    return Fault("against", f'"{against}" is not what this case drives; use {names}.')


def moved_faults(case: Case, fit: Fit, changing: Iterable[str]) -> Iterator[Fault]:
    """The points of a curve are placed once, so what it is given against must not change."""
    if drive := drives(case).get(fit.against):
        for name in filter(drive.parameters.__contains__, changing):
            yield Fault("against", f'changes with {name}; give the curve against "load_factor".')


def _off_path_fault(fit: Fit, curve: Curve) -> Fault:
    farthest = curve.strays[abs(curve.strays - 0.5).argmax()]
    remedy = "raise the load, cut the curve short with range, or shift it with offset"
    if farthest < 0 and -farthest > curve.factors.max(initial=0.0):
        first, second = fit.scale or (1, 1)
        remedy = f"check its sign: scale = [{-first:g}, {-second:g}] turns the curve round"
    elif farthest < 0:
        remedy = "leave it out with range, or shift the curve with offset"
    message = f"has a point at {farthest:.4g} times the case's own {fit.against}"
    return Fault("at", f"{message}, off its path; {remedy}.")


def fit_faults(case: Case, design: Design, fit: Fit) -> Iterator[Fault]:
    if fault := against_fault(case, fit.against):
        yield fault
        return
    yield from moved_faults(case, fit, (variable.parameter for variable in design.variables))
    if fit.measure == fit.against:
        yield Fault("measure", "is the same as against; name what is to be matched.")
    curve = curve_of(case, fit)
    kept, strays = curve.factors.size, curve.strays.size
    is_measured = fit.tolerance is None and kept >= max(_LEAST_MEASURED, strays)
    if strays and not (is_measured or (fit.offset == AUTO and kept >= strays)):
        yield _off_path_fault(fit, curve)
    elif not curve.values.any():
        remedy = "it applies after scale and offset, so check its sign"
        yield Fault(
            "range" if fit.range else "offset", f"leaves no point that is not zero; {remedy}."
        )
    elif fit.offset == AUTO and np.unique(curve.factors).size < _LEAST_FOR_OFFSET:
        yield Fault("offset", f"cannot be found from fewer than {_LEAST_FOR_OFFSET} points.")
