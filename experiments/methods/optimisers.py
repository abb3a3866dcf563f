"""Design the leaf spring with several optimisers, and with finite differences as a baseline."""

import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import optax
from scipy.optimize import minimize

import jaxbeam as jb
from experiments.reporting import (
    CONFIGS,
    Row,
    new_figure,
    run_from_command_line,
    write_figure,
    write_table,
)

OPTAX = {
    "optax.adam(0.02)": optax.adam(0.02),
    "optax.rmsprop(0.005)": optax.rmsprop(0.005),
    "optax.sgd(0.02, momentum=0.9)": optax.sgd(0.02, momentum=0.9),
    "optax.lbfgs()": optax.lbfgs(),
}
SAMPLES_BETWEEN_POINTS = 10
# Differences err by the step, and by the solver's noise over the step; this is well clear of both.
DIFFERENCE_STEP = 1e-6

Search = Callable[[], tuple[np.ndarray, Row]]
"""Gives the thickness, and the work that it took."""


def leaf_spring(points: int) -> jb.Case:
    """With its profile in the design's form, so that every search solves the same structure."""
    case = jb.load(CONFIGS / "leaf-spring.toml")
    return case.replace(
        {
            "section.thickness": case.get("section.thickness") * np.ones(points),
            "design.variables.0.points": points,
            "analysis.steps": 2,
            "analysis.samples": SAMPLES_BETWEEN_POINTS * (points - 1) + 1,
        }
    )


def by_design(
    case: jb.Case, optimizer: optax.GradientTransformation | None, limit: int
) -> tuple[np.ndarray, Row]:
    result = jb.design(case, optimizer=optimizer, max_iterations=limit)
    settled = all(warning.code != "unfinished" for warning in result.warnings)
    work = {"iterations": result.iterations, "settled": settled}
    return np.asarray(result.variables["section.thickness"]), work


def slsqp_searches(case: jb.Case) -> dict[str, Search]:
    """SciPy's SLSQP on `jb.solve`, in the logarithm of the thickness, as `jb.design` works."""
    (variable,), (force, stress) = case.design.variables, case.design.requirements
    start = np.asarray(case.get("section.thickness"))
    first_mass = float(jb.solve(case)["mass"][-1])
    bounds = np.log([variable.min / start, variable.max / start]).T

    def outputs(x: jax.Array) -> jax.Array:
        """The mass, the miss of the force, and the margin of the stress at each sample."""
        solution = jb.solve(case.replace({"section.thickness": start * jnp.exp(x)}))
        mass, miss = solution["mass"][-1] / first_mass, solution["end.fy"][-1] / force.equals - 1
        return jnp.hstack([mass, miss, 1 - solution.fields["stress.von_mises"] / stress.max])

    values, exact = jax.jit(outputs), jax.jit(jax.jacfwd(outputs))

    def search(differences: bool) -> tuple[np.ndarray, Row]:
        work = {"solves": 0, "exact Jacobians": 0}

        def solve(x: np.ndarray) -> np.ndarray:
            work["solves"] += 1
            return np.asarray(values(x))

        def differentiate(x: np.ndarray) -> np.ndarray:
            if differences:
                nudged = np.array([solve(x + step) for step in DIFFERENCE_STEP * np.eye(x.size)])
                return (nudged - value(x)).T / DIFFERENCE_STEP
            work["exact Jacobians"] += 1
            return np.asarray(exact(x))

        value, slope = remembered(solve), remembered(differentiate)
        result = minimize(
            lambda x: value(x)[0],
            np.zeros(start.size),
            jac=lambda x: slope(x)[0].copy(),
            method="SLSQP",
            bounds=bounds,
            constraints=[
                {"type": "eq", "fun": lambda x: value(x)[1], "jac": lambda x: slope(x)[1]},
                {"type": "ineq", "fun": lambda x: value(x)[2:], "jac": lambda x: slope(x)[2:]},
            ],
            options={"ftol": 1e-8, "maxiter": 200},
        )
        progress = {"iterations": result.nit, "settled": bool(result.success)}
        return start * np.exp(result.x), progress | work

    values(np.zeros(start.size)), exact(np.zeros(start.size))  # compiled before the clock starts
    return {"SLSQP, exact": partial(search, False), "SLSQP, differences": partial(search, True)}


def remembered(function: Callable[[np.ndarray], np.ndarray]) -> Callable[[np.ndarray], np.ndarray]:
    """SLSQP asks for the objective and each constraint in turn; one solve answers them all."""
    known: dict[bytes, np.ndarray] = {}

    def lookup(x: np.ndarray) -> np.ndarray:
        if (key := x.tobytes()) not in known:
            known[key] = function(x)
        return known[key]

    return lookup


def verdict(case: jb.Case, thickness: np.ndarray) -> Row:
    """Every design is judged alike: solved afresh, with the true peak of its stress."""
    force, stress = case.design.requirements
    solution = jb.solve(case.replace({"section.thickness": thickness}))
    misses = (
        abs(solution["end.fy"][-1] / force.equals - 1),
        solution["stress.von_mises"].max() / stress.max - 1,
    )
    return {"grams": 1e3 * float(solution["mass"][-1]), "worst miss": float(max(misses))}


def draw(path: Path, rows: list[Row], profiles: list[np.ndarray]) -> None:
    figure = new_figure(10, 3.6)
    shapes, times = figure.subplots(1, 2)
    for index, (row, profile) in enumerate(zip(rows, profiles, strict=True)):
        u = np.linspace(0, 1, profile.size)
        shapes.plot(u, 1e3 * profile, lw=5 if index == 0 else 1.2)  # the others lie on the first
        times.barh(row["optimiser"], row["seconds"])
    shapes.set(xlabel="u", ylabel="thickness [mm]", ylim=0)
    times.set(xlabel="seconds")
    times.invert_yaxis()
    write_figure(path, figure)


def main(out: Path, small: bool = False) -> dict[str, list[Row]]:
    case, limit = (leaf_spring(4), 120) if small else (leaf_spring(16), 300)
    optimizers = {"default": None} | dict(list(OPTAX.items())[: 1 if small else None])
    searches = {name: partial(by_design, case, o, limit) for name, o in optimizers.items()}
    searches["default"]()  # compiles what these share
    rows, profiles = [], []
    for name, search in (searches | slsqp_searches(case)).items():
        start = time.perf_counter()
        thickness, work = search()
        seconds = time.perf_counter() - start
        rows.append({"optimiser": name, "seconds": seconds} | verdict(case, thickness) | work)
        profiles.append(thickness)
    write_table(out / "optimisers", rows, {"seconds": ".1f", "grams": ".7f", "worst miss": ".0e"})
    draw(out / "optimisers", rows, profiles)
    return {"optimisers": rows}


if __name__ == "__main__":
    run_from_command_line(main, __doc__)
