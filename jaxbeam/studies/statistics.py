"""What the samples say of one measure. Values that are not finite are left out, and counted."""

from typing import Any

import numpy as np
import scipy  # which imports its slow modules only on first use

QUANTILES = (0.001, 0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99, 0.999)
CONFIDENCE = 0.95
_RESAMPLES = 300
"""Enough for the ends of an interval that is printed to two digits."""


def summary(values: np.ndarray, with_quantiles: bool) -> dict[str, Any]:
    finite = values[np.isfinite(values)]
    usable = finite if finite.size else np.full(1, np.nan)
    found = {
        "count": finite.size,
        "mean": float(usable.mean()),
        "std": float(usable.std(ddof=1)) if finite.size > 1 else np.nan,
        "min": float(usable.min()),
        "max": float(usable.max()),
    }
    if with_quantiles:
        levels = np.quantile(usable, QUANTILES).tolist()
        found["quantiles"] = dict(zip(map(str, QUANTILES), levels, strict=True))
    return found


def share_interval(met: int, count: int) -> list[float]:
    return list(map(float, scipy.stats.binomtest(met, count).proportion_ci(CONFIDENCE, "wilson")))


def _indices(groups: np.ndarray) -> np.ndarray:
    """First-order, then total. SciPy mishandles a single output, so it is given it twice."""
    twice = np.stack([groups.T, groups.T], axis=1)
    given = {"f_A": twice[0], "f_B": twice[1], "f_AB": twice[2:]}
    result = scipy.stats.sobol_indices(func=given, n=len(groups))
    return np.stack([order.reshape(2, -1)[0] for order in (result.first_order, result.total_order)])


def sobol(values: np.ndarray, names: tuple[str, ...], seed: int) -> dict[str, Any]:
    """From the samples whose solves all gave a number; SciPy takes a power of two of them."""
    groups = values.reshape(-1, len(names) + 2)
    groups = groups[np.isfinite(groups).all(axis=1)]
    groups = groups[: (1 << len(groups).bit_length()) // 2]
    indices, intervals = np.full((2, len(names)), np.nan), np.full((2, len(names), 2), np.nan)
    # The variance of a measure that no parameter moves is only the solver's error.
    if len(groups) > 1 and np.ptp(groups) > 1e-9 * abs(groups).max():
        indices = _indices(groups)
        resampled = scipy.stats.bootstrap(
            (np.arange(len(groups)),),
            lambda rows: _indices(groups[rows]),
            n_resamples=_RESAMPLES,
            batch=1,
            vectorized=False,
            confidence_level=CONFIDENCE,
            method="percentile",
            rng=seed,
        )
        intervals = np.stack(resampled.confidence_interval, axis=-1)
    found: dict[str, Any] = {"sobol_samples": len(groups)}
    for order, own, interval in zip(("first", "total"), indices, intervals, strict=True):
        found[f"sobol_{order}"] = dict(zip(names, own.tolist(), strict=True))
        found[f"sobol_{order}_interval"] = dict(zip(names, interval.tolist(), strict=True))
    return found
