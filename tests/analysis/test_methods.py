"""`solver.method`: as a key, and in whole solves against closed forms."""

import pickle
import subprocess
import sys
from typing import ClassVar

import diffrax
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import EI, ELASTICA, B, H, L, last, leaf
from numpy.testing import assert_allclose
from scipy.integrate import quad
from scipy.special import ellipe, ellipeinc, ellipk, ellipkinc

import jaxbeam as jb
from jaxbeam.runtime.cache import Folder


class Classic(diffrax.AbstractERK):
    """Kutta's fourth-order method, which has no estimate of its error."""

    tableau: ClassVar = diffrax.ButcherTableau(
        a_lower=(np.array([0.5]), np.array([0, 0.5]), np.array([0, 0, 1.0])),
        b_sol=np.array([1, 2, 2, 1]) / 6,
        b_error=np.zeros(4),
        c=np.array([0.5, 0.5, 1.0]),
    )
    interpolation_cls: ClassVar = diffrax.ThirdOrderHermitePolynomialInterpolation.from_k

    def order(self, terms):
        return 4


class Orderless(Classic):
    def order(self, terms):
        return None


def elastica(turn):
    """The end force that turns a cantilever's tip so far, and the tip's motion (Bisshopp, 1945)."""
    m = (1 + np.sin(turn)) / 2
    root = np.arcsin(1 / np.sqrt(2 * m))
    rate = ellipk(m) - ellipkinc(root, m)
    along, across = (
        np.sqrt(2 * np.sin(turn)) / rate,
        1 - 2 * (ellipe(m) - ellipeinc(root, m)) / rate,
    )
    return leaf(jb.Force(y=rate**2 * EI / L**2), analysis=ELASTICA), [along - 1, across, turn]


def rolled(moment):
    """A leaf that tapers to a waist, under an end moment in EI / L."""
    thickness = jb.Profile([H, 0.6 * H, H])
    section = jb.Rectangle(thickness=thickness, width=B)
    return leaf(jb.Moment(z=moment * EI / L), section=section, analysis=ELASTICA)


def turn_of_rolled(u):
    """For a unit moment."""
    thickness = 0.6 + 0.8 * abs(u - 0.5)
    return (0.6**-2 - 1 + np.sign(u - 0.5) * (0.6**-2 - thickness**-2)) / 1.6


def along_rolled(function):
    return quad(lambda u: function(turn_of_rolled(u)), 0, 1, points=[0.5], epsabs=1e-13)[0]


def tip(solution):
    return np.array(last(solution, "end.ux", "end.uy", "end.rz")) / [L, L, 1]


@pytest.mark.slow
@pytest.mark.parametrize("method", [Classic(), "kvaerno5"], ids=["own", "implicit"])
def test_a_solve_meets_its_tolerance(method):
    bent, expected = elastica(1.2)
    tip_of_rolled = along_rolled(np.cos) - 1, along_rolled(np.sin), turn_of_rolled(1)
    for case, exact in ((bent, expected), (rolled(1.0), tip_of_rolled)):
        errors = []
        for tolerance in (1e-4, 1e-7):
            solver = {"solver.method": method, "solver.tolerance": tolerance}
            solution = jb.solve(case.replace(solver))
            errors.append(abs(tip(solution) - exact).max())
            assert errors[-1] < tolerance * max(map(abs, exact))
        assert errors[0] > 10 * errors[1]
    # It comes from the polynomials between the edges.
    assert_allclose(last(solution, "energy"), turn_of_rolled(1) * EI / L / 2, rtol=1e-7)


@pytest.mark.slow
def test_the_gradient_passes_through_an_implicit_method():
    def height(moment):
        return jb.solve(rolled(moment).replace({"solver.method": "kvaerno5"}))["end.uy"][-1] / L

    expected = along_rolled(lambda turn: turn * np.cos(0.5 * turn))
    assert_allclose(jax.grad(height)(0.5), expected, rtol=1e-7)


@pytest.mark.slow
def test_too_low_an_order_fails_with_the_remedy():
    case = elastica(1.2)[0].replace({"solver.method": "euler"})
    with pytest.raises(jb.SolveError, match=r"At order 1, solver\.method .* higher order"):
        jb.solve(case)


def test_a_solver_is_known_by_its_name_if_it_is_as_diffrax_makes_it():
    assert jb.Solver().method == jb.Solver(method=diffrax.Dopri8()).method == "dopri8"
    assert jb.Solver(method=diffrax.Tsit5(scan_kind="lax")).method == "tsit5"
    assert leaf().replace({"solver.method": diffrax.Kvaerno3()}).get("solver.method") == "kvaerno3"
    patient = diffrax.Kvaerno3(root_find_max_steps=30)
    assert jb.Solver(method=patient).method is patient
    assert pickle.loads(pickle.dumps(jb.Solver(method=Classic()))).method == Classic()


def test_a_namesake_is_taken_neither_for_diffraxs_solver_nor_from_the_disk(tmp_path):
    namesake = type("Tsit5", (Classic,), {"__module__": __name__})()
    own, named = (jax.tree.structure(jb.Solver(method=m)) for m in (namesake, diffrax.Tsit5()))
    assert own != named and own != jax.tree.structure(jb.Solver(method=Classic()))
    assert Folder(tmp_path).can_keep(named) and not Folder(tmp_path).can_keep(own)


@pytest.mark.parametrize(
    ("method", "words"),
    [
        ("tsit", 'did you mean "tsit5"'),
        ("shark", "is for stochastic equations; use a Runge-Kutta method"),
        (diffrax.ReversibleHeun(), "carries a state from step to step"),
        (diffrax.Tsit5, r"give an instance of it, as Tsit5\(\)"),
        (Orderless(), "does not tell its order"),
        (diffrax.Kvaerno3(root_finder=diffrax.VeryChord(jnp.ones(()), 1.0)), "holds an array"),
        (5, "must be a name"),
    ],
)
def test_what_cannot_be_used_is_refused(method, words):
    with pytest.raises(jb.CaseError, match=rf"^solver\.method: .*{words}"):
        leaf().replace({"solver.method": method})


def test_a_file_holds_a_name_unless_it_is_the_default(tmp_path):
    case, file = leaf(jb.Force(y=1.0)), tmp_path / "case.toml"
    jb.save(case, file)
    assert "method" not in file.read_text()
    jb.save(case.replace({"solver.method": diffrax.Tsit5()}), file)
    assert jb.load(file).solver.method == "tsit5"
    file.write_text(file.read_text().replace('"tsit5"', '"Kvaerno"'))
    with pytest.raises(jb.CaseError, match=r'solver\.method: .*did you mean "kvaerno5"'):
        jb.load(file)
    with pytest.raises(jb.CaseError, match=r"solver\.method: is an object"):
        jb.save(case.replace({"solver.method": Classic()}), file)


def test_a_name_is_checked_without_importing_diffrax():
    code = "import sys, jaxbeam as jb; jb.solve, jb.Solver(method='heun'); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert "diffrax" not in run.stdout.split()
