"""A study as batches that any process can work on."""

import dataclasses
from typing import NamedTuple

import jax
import numpy as np

from jaxbeam.analysis.diagnosis import explain_failure
from jaxbeam.analysis.driving import main_measures
from jaxbeam.analysis.solution import Solution
from jaxbeam.analysis.solve import physical, solve_at
from jaxbeam.assembly.needs import room_factor
from jaxbeam.model.case import Case, expect_case, is_spatial
from jaxbeam.model.design import Design
from jaxbeam.model.faults import CaseError, refusal
from jaxbeam.model.load_cases import in_load_case, load_cases_for
from jaxbeam.model.schema import known_faults
from jaxbeam.model.study import Study
from jaxbeam.model.values import expect_64_bits
from jaxbeam.optimize import fitting, goals
from jaxbeam.optimize.checks import design_faults
from jaxbeam.optimize.curves import in_each_load_case, loaded_for
from jaxbeam.optimize.goals import Reading
from jaxbeam.optimize.result import LIMIT_TOLERANCE, name_of
from jaxbeam.optimize.scenarios import Scenario
from jaxbeam.studies import sampling
from jaxbeam.studies.checks import study_faults

_WIDEST_VMAP, _VMAP_BUDGET = 64, 2**18
"""A wider batch is no faster. The budget, in segments times rows, bounds its memory."""
_FEWEST_BATCHES, _LONGEST_BATCH = 16, 1024
"""Enough batches to keep all workers busy, each short enough to lose in an interruption."""


class Specification(NamedTuple):
    """A requirement as a part meets it or not: `weights @ reading` lies from `low` to `high`."""

    measure: str
    reading: Reading
    low: float | np.ndarray
    high: float | np.ndarray
    weights: np.ndarray | None = None

    def met(self, values: np.ndarray) -> np.ndarray:
        """For one row of `values` a part."""
        values = values if self.weights is None else values @ self.weights.T
        low, high = (
            end + side * LIMIT_TOLERANCE * np.abs(end)
            for side, end in ((-1, self.low), (1, self.high))
        )
        return np.asarray(((values >= low) & (values <= high)).all(axis=1))


class Plan(NamedTuple):
    template: Case
    """With its model settled."""
    study: Study
    """With its measures and means filled in."""
    stops: np.ndarray
    specifications: list[Specification]
    batch_samples: int

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(sampled.parameter for sampled in self.study.parameters)

    @property
    def readings(self) -> tuple[Reading, ...]:
        own = (Scenario(load_cases_for(self.template, self.study.load_case)[0]),)
        measures = (Reading(name, (-1,), 0, own) for name in self.study.measures)
        return (*measures, *(specification.reading for specification in self.specifications))

    @property
    def samples(self) -> int:
        return sampling.sample_count(self.study)

    @property
    def solves(self) -> int:
        return self.samples * sampling.solves_per_sample(self.study)

    @property
    def batches(self) -> int:
        return -(-self.samples // self.batch_samples)

    def span(self, batch: int) -> tuple[int, int]:
        """The first sample of a batch, and how many it has."""
        first = batch * self.batch_samples
        return first, min(self.batch_samples, self.samples - first)

    def solves_in(self, batch: int) -> int:
        return self.span(batch)[1] * sampling.solves_per_sample(self.study)

    @property
    def vmap_width(self) -> int:
        """Narrower for a case with many numbers or steps, to bound the memory."""
        numbers = sum(np.size(leaf) for leaf in jax.tree.leaves(self.template))
        rows = self.stops.size + 500 * (self.template.analysis.path == "arclength")
        rows = (rows + 33 * bool(self.template.fatigue)) * len(load_cases_for(self.template))
        segments = 100 * room_factor(self.template.solver) + (self.template.solver.segments or 0)
        room = _VMAP_BUDGET // ((segments + numbers) * rows)
        return int(np.clip(min(room, self.solves_in(0)), 1, _WIDEST_VMAP))


def _nominal(case: Case, stops: np.ndarray) -> Solution:
    if not (solution := solve_at(case, stops)).ok:
        raise refusal("design.fit", f"has no offset to be found. {explain_failure(solution)}")
    return solution


def _specifications(case: Case, table: Design, stops: np.ndarray) -> list[Specification]:
    found = []
    for requirement in table.requirements:
        slack = abs(requirement.equals or 0.0) * (requirement.tolerance or 0.0)
        ranges = dict[Reading, tuple[float, float]]()
        for reading, sense, target, _ in goals.goals_of(case, stops, requirement):
            assert target is not None
            low, high = ranges.get(reading, (-np.inf, np.inf))
            if sense or slack:
                ranges[reading] = (
                    low if sense > 0 else target - slack,
                    high if sense < 0 else target + slack,
                )
        name = name_of(requirement.measure)
        found += [Specification(name, reading, *ends) for reading, ends in ranges.items()]
    for fit in in_each_load_case(case, table.fit):
        if (match := fitting.match_of(case, stops, fit)).allowed is not None:
            if match.slopes is not None:  # the offset belongs to the curve, not to each sample
                rows = goals.final_values(match.reading, _nominal(loaded_for(case, fit), stops))
                match = fitting.aligned(case, stops, fit, match, rows)
            assert match.allowed is not None
            band = match.values - match.allowed, match.values + match.allowed
            found.append(Specification(fit.measure, match.reading, *band, match.weights))
    return found


def _filled_in(case: Case, study: Study) -> Study:
    own = load_cases_for(case, study.load_case)[0]
    requirements = case.design.requirements if case.design else ()
    required = [r.measure for r in requirements if own in load_cases_for(case, r.load_case)]
    measures = study.measures or (
        *main_measures(in_load_case(case, study.load_case)),
        *filter(lambda m: not callable(m), required),
    )
    parameters = [sampling.in_numbers(s, case.get(s.parameter)) for s in study.parameters]
    return dataclasses.replace(study, measures=measures, parameters=parameters)


def plan_of(case: Case) -> Plan:
    expect_case(case, "study")
    expect_64_bits()
    if case.study is None:
        raise refusal("study", "is missing; add [study] and its [[study.parameters]].")
    faults = known_faults(case)
    if not faults:
        faults = study_faults(case, case.study)
        faults += design_faults(case, case.design) if case.design else []
    if faults:
        raise CaseError(faults)
    study, table = _filled_in(case, case.study), case.design or Design()
    fits = in_each_load_case(case, table.fit)
    stops = goals.load_factors(case, table, [fitting.stops_for(case, fit) for fit in fits])
    specifications = _specifications(case, table, stops)
    if not specifications and case.analysis.path == "load":
        stops = np.array([0.0, 1.0])  # the steps between do not change the last
    # The model is settled once, for every value that the parameters may take.
    moved = case.replace({sampled.parameter: 1 / np.pi for sampled in study.parameters})
    per_sample = sampling.solves_per_sample(study)
    solves = np.clip(
        sampling.sample_count(study) * per_sample // _FEWEST_BATCHES, 64, _LONGEST_BATCH
    )
    batch_samples = 1 << max(int(solves // per_sample).bit_length() - 1, 0)
    template = physical(case, is_spatial(moved))
    return Plan(template, study, stops, specifications, batch_samples)
