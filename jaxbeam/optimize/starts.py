"""Seeded starting points for a design with many local optima."""

import numpy as np

from jaxbeam.optimize.variables import Space, is_coordinate

_WAVES = np.arange(1, 5)
_WAVE_HEIGHT = 0.4


def other_starts(space: Space, count: int, seed: int) -> np.ndarray:
    """Spread over the box; more of them begin with the same ones.

    A list varies in a few long waves, as values drawn one by one would make a saw of it. The points
    of a centerline keep near their own, as a curve drawn anywhere would cross itself.
    """
    from scipy.stats import qmc  # slow to import

    draws = qmc.Halton((1 + _WAVES.size) * len(space.layout), rng=seed).random(count)
    draws = draws.reshape(count, len(space.layout), 1 + _WAVES.size)
    columns, first = [], 0
    for index, (name, shape) in enumerate(space.layout):
        size, level, heights = int(np.prod(shape)), draws[:, index, :1], draws[:, index, 1:]
        phases = np.pi * np.outer(_WAVES, np.linspace(0, 1, size))
        heights = _WAVE_HEIGHT * (2 * heights - 1) / _WAVES * (size > 1)
        if is_coordinate(name) and size > 1:
            columns.append(space.start[first : first + size] + heights @ np.sin(phases) / 2)
        else:
            columns.append(level + heights @ np.cos(phases))
        first += size
    return np.clip(np.hstack(columns), 0, 1)
