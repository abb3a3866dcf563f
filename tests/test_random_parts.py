"""A seeded share of the random trials, each checked against independent finite elements."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from experiments.validation import random_designs, reference, trials
from experiments.validation.finite_elements import Model
from experiments.validation.parts import DIRECTIONS, NOTHING, Body, Member, Part, Section


def assert_right(verdict):
    assert verdict.text.startswith("right"), verdict


def test_the_elements_themselves_give_the_elastica():
    """Bisshopp and Drucker's cantilever at FL²/EI = 1, as tabulated by Mattiasson (1981)."""
    wire = Section("circle", np.full(2, 1e-3))
    end = Body(np.array([1.0, 0, 0]), force=np.array([0, 1.0, 0]))
    part = Part(
        "", [Member("start", "end", wire)], {"start": Body(NOTHING, DIRECTIONS), "end": end}
    )
    model = Model(part)
    estimate = next(reference.ever_finer(model, reference.follow(model).state))
    assert_allclose(estimate.results["displacement"][1], [-0.05643, 0.30172, 0], atol=1e-5)


def test_a_trial_notices_a_modulus_that_is_slightly_out():
    own = trials.trial("beams", 1)
    modulus = 1.0001 * own.case.get("material.youngs_modulus")
    stiffer = own._replace(case=own.case.replace({"material.youngs_modulus": modulus}))
    assert trials.verdict(stiffer).text.startswith("WRONG")


@pytest.mark.parametrize(
    ("kind", "seed"), [(kind, seed) for kind in trials.KINDS for seed in range(8)]
)
def test_a_random_part(kind, seed):
    assert_right(trials.verdict(trials.trial(kind, seed)))


@pytest.mark.slow
@pytest.mark.parametrize("seed", [208, 306])
def test_a_symmetric_table_on_round_legs_finds_its_way_after_buckling(seed):
    own = trials.trial("assemblies", seed)
    assert own.part.kind == "wire table" and not own.part.bodies["top"].force[:2].any()
    assert trials.verdict(own).text == "right, past a critical point"


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(3, 10))]
)
def test_a_random_design(seed):
    assert_right(random_designs.verdict(seed))
