"""Reasons to doubt a curve that was matched as well as it could be."""

from collections.abc import Iterator

import numpy as np

from jaxbeam.analysis.warnings import Warning
from jaxbeam.model.design import AUTO, Fit
from jaxbeam.optimize.curves import scatter_of
from jaxbeam.optimize.fitting import Match, spline_weights

_POOR_FIT = 0.05
"""A misfit that is well above the scatter of a testing machine."""
_GOOD_FIT = 1e-3
"""A misfit below this may be the rounding of the points, which no shift explains."""
_SHIFTS = np.linspace(-0.4, 0.4, 41)
_MOST_POINTS_TRIED, _GROUPS = 2000, 16
"""Enough to tell a trend from noise, at a cost that does not grow with the file."""


def _least_misfit(misses: np.ndarray, rates: np.ndarray) -> tuple[float, np.ndarray, int]:
    """To first order in the variables; with their change, and how many of them tell."""
    sizes = np.linalg.norm(rates, axis=0) + 1e-300
    change, _, rank, _ = np.linalg.lstsq(rates / sizes, -misses, rcond=1e-6)
    return float(np.linalg.norm(misses + rates @ (change / sizes))), change / sizes, int(rank)


def helpful_shift(match: Match, stops: np.ndarray, table: np.ndarray) -> float | None:
    """The shift in load factors that would at least halve the misfit, if there is one.

    The design has made up for a shift as best it could, as by a lower modulus. So its variables
    are let go too, with the shift and without.
    """
    order = np.argsort(match.curve.factors, kind="stable")
    order = order[:: -(-order.size // _MOST_POINTS_TRIED)]
    factors, values = match.curve.factors[order], match.values[order]
    # No shift removes noise or friction, and they must not hide one. So neighbours are averaged.
    groups = np.arange(order.size) * min(order.size, _GROUPS) // order.size
    means = np.eye(groups[-1] + 1)[:, groups] / np.bincount(groups)[:, None]
    values, read = means @ values, means @ match.weights[order] @ table
    unshifted, _, rank = _least_misfit(read[:, 0] - values, read[:, 1:])
    stops, rows = np.unique(stops, return_index=True)
    if min(stops.size, values.size) < rank + 3 or unshifted < _GOOD_FIT * np.linalg.norm(values):
        return None
    tried = []
    for shift in _SHIFTS:
        # In the slack the part is not loaded yet.
        weights, slopes = spline_weights(np.maximum(factors - shift, 0.0), stops)
        read = means @ weights @ table[rows]
        slope = means @ (slopes @ table[rows, 0] * (factors >= shift))
        misfit, change, _ = _least_misfit(
            read[:, 0] - values, np.column_stack([read[:, 1:], -slope])
        )
        if abs(change[-1]) < 2 * (_SHIFTS[1] - _SHIFTS[0]):  # as far as first order holds
            tried.append((misfit, shift + change[-1]))
    misfit, shift = min(tried, default=(np.inf, 0.0))
    return float(shift) if misfit <= unshifted / 2 else None


def _slack_rises(match: Match) -> bool:
    """Whether what was taken for slack carries more and more load."""
    if (slack := match.curve.slack).size < 5:
        return False
    first, _, last = map(np.median, np.array_split(slack, 3))
    noise = max(scatter_of(slack), scatter_of(match.values))
    return bool(abs(last - first) > 4 * noise + 5e-3 * match.size)


def curve_warnings(
    fit: Fit, match: Match, stops: np.ndarray, table: np.ndarray
) -> Iterator[Warning]:
    """`table` holds the measure at the `stops` that `match` reads, and its derivatives beside."""
    own, curve = match.weights @ table[:, 0], match.curve
    misfit = np.linalg.norm(own - curve.values) / np.linalg.norm(curve.values)
    if own @ curve.values < 0:
        first, second = fit.scale or (1, 1)
        yield Warning(
            "misfit",
            f"{fit.measure} has the opposite sign to its curve, which it misses by {misfit:.1%} "
            f"rms. If the curve counts the other way, set scale = [{first:g}, {-second:g}].",
        )
        return
    if fit.tolerance is None and misfit > _POOR_FIT:
        remedy = "Check its signs and units, and whether a variable sits on its bound."
        yield Warning("misfit", f"{fit.measure} misses its curve by {misfit:.1%} rms. {remedy}")
    if fit.offset != AUTO and (shift := helpful_shift(match, stops, table)):
        yield Warning(
            "offset",
            f"Shifting the curve of {fit.measure} by about {abs(shift):.1%} of the full "
            f"{fit.against} would at least halve its misfit, scatter aside. If it "
            'was measured with slack, or zeroed under load, set offset = "auto".',
        )
    if fit.offset == AUTO and _slack_rises(match):
        yield Warning(
            "offset",
            f"The offset that was found takes {curve.slack.size:,} points for slack, although "
            f"{fit.measure} changes among them. If the part is already loaded there, the curve was "
            "matched in the wrong place: give offset as a number.",
        )
    if curve.strays.size:
        farthest = curve.strays[abs(curve.strays - 0.5).argmax()]
        yield Warning(
            "off-path",
            f"The curve of {fit.measure} reaches {farthest:.4g} times the case's own "
            f"{fit.against}. Its points off the load path, {curve.strays.size:,} of them, are left "
            "out. Raise the load to use them, or give a range to say that this is meant.",
        )
