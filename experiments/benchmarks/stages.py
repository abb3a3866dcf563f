"""The benchmark's rows for assemblies, beside OpenSees on one mesh and extrapolated from two.

The reference is a far tighter solve by jaxbeam, which OpenSees's own small error confirms.
"""

import os
from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jaxbeam as jb
from experiments.benchmarks.opensees_search import MODES, Meshes, Peer, doubled
from experiments.benchmarks.peer_opensees_stage import Settings, Stage
from experiments.benchmarks.programs import Program
from experiments.benchmarks.table import Reach, line
from experiments.benchmarks.timing import Work, checked
from experiments.reporting import CONFIGS, ROOT, Row
from experiments.validation.opensees_beam import MISSING, ops

ACCURACY = 1e-6
# No shear, but the rotary inertia and the compiled equations of the default.
UNSHEARED = {"section.shear_factor": 1e12}
CASES = ROOT / "tests/cases"

# The parts of the case files below, in OpenSees's units.
PARALLELOGRAM = Stage(
    youngs_modulus=115e3,
    shear_modulus=115e3 / 2.6,
    density=4430e-12,
    thickness=0.4,
    width=6.0,
    leaves=[lambda u, x=x: x + 50j * u for x in (0, 40)],
    body=20 + 50j,
    axis=0,
    travel=10.0,
    steps=10,
)
LOADED_STAGE = PARALLELOGRAM._replace(
    width=12.0, steps=1, mass=60e-6, center=20 + 55j, inertia=(2e-3, 14e-3, 13e-3)
)
DIAPHRAGM = Stage(
    youngs_modulus=200e3,
    shear_modulus=200e3 / 2.6,
    density=7850e-12,
    thickness=3.0,
    width=0.3,
    leaves=[lambda u, a=a: 20 * np.exp(1j * np.radians(a - 100 * u)) for a in (100, 220, 340)],
    body=0j,
    axis=2,
    travel=3.0,
    steps=10,
)


class Contest(NamedTuple):
    name: str
    stage: Stage
    case: jb.Case
    answers: Callable[[jb.Case], jax.Array]
    """A row a step, as OpenSees gives them."""
    factor: float
    single: list[list[Meshes]]
    """For each kind of element that comes near the best, ever finer meshes."""
    extrapolated: list[Meshes]
    rounds: int
    single_error: float = ACCURACY


def _under_jit(name: str, answers: Callable, case: jb.Case) -> dict[str, Work]:
    program, loose = Program(name, answers, case), case.replace({"solver.tolerance": ACCURACY})
    return {
        "under jit": partial(program, case),
        "under jit, tolerance 1e-6": partial(program, loose),
    }


def _plainly_too(name: str, answers: Callable, case: jb.Case) -> dict[str, Work]:
    program = Program(name, answers, case)
    return {"a plain call": lambda: np.asarray(answers(case)), "under jit": partial(program, case)}


def _rows(contest: Contest, ways: Callable[..., dict[str, Work]] = _under_jit) -> list[Row]:
    if ops is None:
        return [{"row": contest.name, "met": "not run", "against": MISSING}]
    ops.logFile(os.devnull, "-noEcho")  # settings that fail are expected in the search
    case = contest.case.replace(UNSHEARED | {"analysis.steps": contest.stage.steps})
    ours = ways(contest.name, contest.answers, case)
    peer = Peer(
        contest.stage, np.asarray(contest.answers(case.replace({"solver.tolerance": 1e-11})))
    )
    errors = {
        how: checked("jaxbeam", peer.error_of(work()), ACCURACY) for how, work in ours.items()
    }

    rivals = [
        peer.best(contest.single, contest.single_error, contest.rounds // 3),
        peer.best([contest.extrapolated], ACCURACY, 3),
    ]
    errors |= {meshes: peer.error(meshes) for meshes in rivals}
    times = peer.seconds(rivals, ours, contest.rounds)
    return [
        line(
            f"{contest.name}, {how}",
            times[how],
            times[meshes],
            Reach("faster", contest.factor),
            errors=(errors[how], errors[meshes]),
            against=f"OpenSeesPy: {meshes[-1]}"
            + ", extrapolated with half as many" * (len(meshes) - 1),
        )
        for meshes, how in product(rivals, ours)
    ]


def _curves(names: tuple[str, str], unit: float, case: jb.Case) -> jax.Array:
    solution = jb.solve(case)
    return jnp.stack([solution[names[0]][1:], solution[names[1]][1:] / unit], axis=1)


def _frequencies(case: jb.Case) -> jax.Array:
    solution = jb.solve(case)
    return jnp.stack([solution[f"frequency.{mode + 1}"][1:] for mode in range(MODES)], axis=1)


def parallelogram_rows() -> list[Row]:
    # These bow between their nodes, and so are of fourth order. Plain ones would take 1000 a leaf.
    bowing = [[(Settings(n, "forceBeamColumnCBDI", k),) for n in range(12, 30)] for k in (2, 3)]
    case = jb.load(CONFIGS / "parallelogram-stage.toml")
    answers, pairs = partial(_curves, ("stage.fx", "stage.uy"), 1e-3), doubled(range(18, 30))
    name = "parallelogram in ten steps"
    return _rows(Contest(name, PARALLELOGRAM, case, answers, 10, bowing, pairs, rounds=30))


def diaphragm_rows() -> list[Row]:
    # The chords of an arc leave every kind of element at second order, so the cheapest is best.
    single = [[(Settings(n, tolerance=1e-4),) for n in (600, 700)]]
    case = jb.load(CASES / "assemblies/diaphragm.toml")
    answers, pairs = partial(_curves, ("boss.fz", "boss.rz"), 1.0), doubled(range(15, 25))
    name = "diaphragm in ten steps"
    return _rows(Contest(name, DIAPHRAGM, case, answers, 10, single, pairs, rounds=3))


def frequency_rows() -> list[Row]:
    # No kind does better than second order across the plane. On a finer mesh than this, rounding
    # spoils the modes and then Newton's method, so one mesh cannot reach the accuracy.
    single = [[(Settings(512, tolerance=1e-5, increments=k),) for k in (4, 6, 8)]]
    case = jb.load(CASES / "frequencies/stage-over-travel.toml").replace({"analysis.modes": MODES})
    pairs = [meshes for n in (52, 56, 64, 72) for k in (1, 2, 3) for meshes in doubled([n], k)]
    name = "six frequencies of the loaded stage"
    contest = Contest(name, LOADED_STAGE, case, _frequencies, 3, single, pairs, 5, 2e-5)
    return _rows(contest, _plainly_too)
