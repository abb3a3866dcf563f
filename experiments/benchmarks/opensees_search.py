"""OpenSees's error and time on a stage, and the search for its fastest settings."""

from collections.abc import Iterable
from itertools import product
from typing import NamedTuple

import numpy as np

from experiments.benchmarks.peer_opensees_stage import Model, Settings, Stage
from experiments.benchmarks.timing import Work, WrongAnswer, median_seconds

MODES = 6
SYSTEMS, TOLERANCES = ("ProfileSPD", "BandGeneral"), (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6)

Meshes = tuple[Settings, ...]
"""One, or one and its double, from which the answer is extrapolated."""


def doubled(counts: Iterable[int], increments: int = 1) -> list[Meshes]:
    return [tuple(Settings(k * n, increments=increments) for k in (1, 2)) for n in counts]


class Peer(NamedTuple):
    stage: Stage
    exact: np.ndarray

    def solve(self, model: Model) -> np.ndarray:
        return model.frequencies(MODES)[None] if self.stage.mass else model.curve()

    def error_of(self, values: np.ndarray) -> float:
        """Over the largest value of each quantity."""
        return float(np.max(abs(np.asarray(values) - self.exact) / abs(self.exact).max(axis=0)))

    def error(self, meshes: Meshes) -> float:
        """Of two meshes, after Richardson's extrapolation for the second order."""
        answers = [self.solve(Model(self.stage, settings)) for settings in meshes]
        return self.error_of(answers[-1] + (answers[-1] - answers[0]) / 3)

    def seconds(self, rivals: list[Meshes], ours: dict[str, Work], rounds: int) -> dict:
        """The medians, with all taking turns. Building a model is not timed."""
        built, each = {}, [settings for meshes in rivals for settings in meshes]
        # Ours too run once untimed, and so find the processor's cache as warm as a new model does.
        prepare = {own: lambda own=own: built.update(model=Model(self.stage, own)) for own in each}
        solves = dict.fromkeys(each, lambda: self.solve(built["model"]))
        times = median_seconds(ours | solves, rounds, prepare=ours | prepare)
        return times | {meshes: sum(times[own] for own in meshes) for meshes in rivals}

    def best(self, ladders: list[list[Meshes]], allowed: float, rounds: int) -> Meshes:
        """Of each ladder's coarsest meshes that will do, at their loosest tolerance."""

        def first_accurate(tried: Iterable[Meshes]) -> list[Meshes]:
            return next(([own] for own in tried if self.error(own) <= allowed), [])

        def looser(meshes: Meshes, system: str) -> Iterable[Meshes]:
            for tolerance in TOLERANCES:
                yield tuple(own._replace(system=system, tolerance=tolerance) for own in meshes)

        coarsest = [meshes for ladder in ladders for meshes in first_accurate(ladder)]
        tried = (looser(*pair) for pair in product(coarsest, SYSTEMS))
        if not (accurate := [meshes for own in tried for meshes in first_accurate(own)]):
            raise WrongAnswer("None of OpenSees's settings is accurate enough.")
        return min(accurate, key=self.seconds(accurate, {}, rounds).__getitem__)
