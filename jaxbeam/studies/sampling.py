"""The samples of a study. Any run of them can be drawn alone, so that no batch needs another."""

import math
import warnings
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy  # which imports its slow modules only on first use

from jaxbeam.model.study import Sampled, Study, share_in

_USUAL_SAMPLES, _USUAL_POINTS = 1024, 11


def _grid_shape(study: Study) -> list[int]:
    """An axis with neither values nor points takes its share of `samples`."""
    sizes = [len(sampled.values or ()) or sampled.points for sampled in study.parameters]
    points = _USUAL_POINTS
    if study.samples and None in sizes:
        left = study.samples / math.prod(size for size in sizes if size)
        points = max(int(left ** (1 / sizes.count(None)) + 1e-9), 2)
    return [size or points for size in sizes]


def grid_axes(study: Study) -> list[np.ndarray]:
    return [
        np.array(s.values) if s.values else np.linspace(s.min, s.max, size)  # pyright: ignore[reportArgumentType, reportCallIssue]
        for s, size in zip(study.parameters, _grid_shape(study), strict=True)
    ]


def sample_count(study: Study) -> int:
    if study.method == "grid":
        return math.prod(_grid_shape(study))
    samples = study.samples or _USUAL_SAMPLES
    return max(1 << (samples - 1).bit_length(), 2) if study.method == "sobol" else samples


def solves_per_sample(study: Study) -> int:
    """Sobol' indices take two points, and the first with each parameter from the second."""
    return len(study.parameters) + 2 if study.method == "sobol" else 1


class _Choice(NamedTuple):
    """Equally likely values, with the methods of a SciPy distribution."""

    values: np.ndarray

    def ppf(self, shares: np.ndarray) -> np.ndarray:
        return self.values[(shares * self.values.size).astype(int).clip(max=self.values.size - 1)]

    def mean(self) -> float:
        return float(self.values.mean())

    def std(self) -> float:
        return float(self.values.std())


def in_numbers(sampled: Sampled, own: Any) -> Sampled:
    """With what refers to the case's `own` value as plain `min` and `max`, or `mean` and `std`."""
    if (spread := sampled.std or sampled.plus_minus) is None:
        return sampled
    mean = float(np.ravel(own)[0]) if sampled.mean is None else sampled.mean
    size = abs(mean) * (share_in(spread) or 0.0) if isinstance(spread, str) else spread
    if sampled.std is not None:
        return replace(sampled, mean=mean, std=size)
    return replace(sampled, min=mean - size, max=mean + size, mean=None, plus_minus=None)


def distribution(sampled: Sampled) -> Any:
    """Of one that `in_numbers` has filled in."""
    if sampled.values is not None:
        return _Choice(np.array(sampled.values))
    low = -np.inf if sampled.min is None else sampled.min
    high = np.inf if sampled.max is None else sampled.max
    if not isinstance(sampled.std, float) or sampled.mean is None:
        return scipy.stats.uniform(low, high - low)
    cuts = ((end - sampled.mean) / sampled.std for end in (low, high))
    return scipy.stats.truncnorm(*cuts, sampled.mean, sampled.std)


def _shares(study: Study, first: int, count: int) -> np.ndarray:
    size = len(study.parameters)
    if study.method == "monte-carlo":
        stream = np.random.PCG64(study.seed).advance(first * size)
        return np.random.Generator(stream).random((count, size))
    sequence = scipy.stats.qmc.Sobol(2 * size, rng=study.seed)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance")  # which the batches have together
        pairs = (sequence.fast_forward(first) if first else sequence).random(count)
    one, other = pairs[:, None, :size], pairs[:, None, size:]
    mixed = np.where(np.eye(size, dtype=bool), other, one)
    return np.concatenate([one, other, mixed], axis=1).reshape(-1, size)


def draw(study: Study, first: int, count: int) -> np.ndarray:
    """One row for each solve of these samples, and one column a parameter."""
    if study.method == "grid":
        axes = grid_axes(study)
        places = np.unravel_index(np.arange(first, first + count), [axis.size for axis in axes])
        return np.column_stack([axis[place] for axis, place in zip(axes, places, strict=True)])
    shares = np.maximum(_shares(study, first, count), 1e-16).T
    pairs = zip(study.parameters, shares, strict=True)
    return np.column_stack([distribution(sampled).ppf(column) for sampled, column in pairs])
