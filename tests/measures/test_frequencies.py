"""Natural frequencies and modes, against closed forms and against the spatial equations."""

import json

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from beams import CASES, EI, B, E, H, L, leaf, run
from differences import differences
from frames import bar, steel
from numpy.testing import assert_allclose
from scipy.optimize import brentq

import jaxbeam as jb
from jaxbeam.measures import frequencies

DENSITY, G = 4430.0, E / 2.6
TITANIUM = jb.Material(youngs_modulus=E, density=DENSITY)
UNIT = np.sqrt(EI / (DENSITY * B * H * L**4)) / (2 * np.pi)
EULER = {"shear": False, "stretch": False, "model": "planar"}


def strip(*loads, modes, steps=1, analysis=None, **parts):
    analysis = (analysis or {}) | {"modes": modes}
    return leaf(*loads, steps=steps, analysis=analysis, **{"material": TITANIUM} | parts)


def spectrum(case):
    solution = jb.solve(case)
    return np.array([solution[f"frequency.{n + 1}"] for n in range(case.analysis.modes)]).T


def cantilever_roots(count):
    def equation(x):
        return np.cos(x) + 1 / np.cosh(x)

    return np.array(
        [brentq(equation, n * np.pi, (n + 1) * np.pi, xtol=1e-14) for n in range(count)]
    )


def test_a_high_mode_is_as_exact_as_the_first():
    solution, roots = jb.solve(strip(modes=0, analysis=EULER)), cantilever_roots(40)
    found = [solution[f"frequency.{n}"][0] for n in (1, 7, 40)]
    assert_allclose(found, UNIT * roots[[0, 6, 39]] ** 2, rtol=1e-8)


def test_the_reported_modes_are_searched_for_once(monkeypatch):
    searches, search = [], frequencies._spectra
    monkeypatch.setattr(frequencies, "_spectra", lambda *own: searches.append(1) or search(*own))
    found = spectrum(strip(modes=3, analysis=EULER))
    assert_allclose(found[0], UNIT * cantilever_roots(3) ** 2, rtol=1e-8)
    assert len(searches) == 1


def test_the_frequencies_of_a_small_assembly_can_be_traced():
    case = jb.load(CASES / "frequencies/stage-over-travel.toml")
    shape = jax.eval_shape(lambda case: jb.solve(case)["frequency.1"], case).shape
    assert shape == (case.analysis.steps + 1,)


def test_timoshenkos_beam_has_its_rotary_inertia():
    depth, modes = L / 8, 4
    section = jb.Rectangle(thickness=depth, width=B)
    analysis = {"model": "planar", "stretch": False}
    case = strip(modes=modes, start="pinned", end="sliding-x", section=section, analysis=analysis)
    gyration, shear = depth**2 / 12, 5 / 6 * G
    expected = []
    for k in np.pi / L * np.arange(1, modes + 1):
        middle = DENSITY * (1 + gyration * k**2 * (1 + E / shear))
        expected.append(
            np.roots([DENSITY**2 * gyration / shear, -middle, E * gyration * k**4]).min()
        )
    assert_allclose(spectrum(case)[0], np.sqrt(expected) / (2 * np.pi), rtol=1e-8)


@pytest.mark.parametrize("model", ["auto", "spatial"])
def test_a_round_bar_bends_both_ways_twists_and_stretches(model):
    diameter, odd = L / 10, 2 * np.arange(4) + 1
    case = strip(
        modes=12, section=jb.Circle(diameter=diameter), analysis={"shear": False, "model": model}
    )
    bending = cantilever_roots(6) ** 2 * diameter / 4 * np.sqrt(E / DENSITY) / (2 * np.pi * L**2)
    waves = [odd * np.sqrt(modulus / DENSITY) / (4 * L) for modulus in (E, G)]
    assert_allclose(
        spectrum(case)[0], np.sort(np.hstack([bending, bending, *waves]))[:12], rtol=1e-8
    )


def test_roots_that_are_repeated_or_a_hair_apart_all_come():
    lengths = np.array([1, 1, 1, 1 + 1e-7, 1 + 1e-5])
    beams = {f"b{i}": bar("ground", None, [0, i], [own, i]) for i, own in enumerate(lengths)}
    case = steel(beams, analysis=EULER | {"modes": 10})
    unit = 0.01 * np.sqrt(200e9 / 7850 / 12) / (2 * np.pi)
    expected = np.sort(np.outer(unit * cantilever_roots(2) ** 2, lengths**-2).ravel())
    assert_allclose(spectrum(case)[0], expected, rtol=5e-9)


def test_an_unstable_mode_counts_as_negative():
    push = jb.Force(x=-2 * np.pi**2 * EI / L**2)
    analysis = EULER | {"path": "arclength"}
    case = strip(push, modes=2, start="pinned", end="sliding-x", analysis=analysis)
    share, n = 2 * np.asarray(jb.solve(case)["load_factor"])[:, None], np.array([1, 2])
    found = spectrum(case) / (UNIT * np.pi**2)
    assert_allclose(found * abs(found), n**4 - share * n**2, atol=2e-7)
    assert found[-1, 0] < 0


@pytest.mark.parametrize("seed", range(3))
def test_a_planar_case_has_the_frequencies_of_the_spatial_equations(seed):
    rng = np.random.default_rng(seed)
    hub = {"about": rng.uniform(0, 0.02, 2), "center": rng.uniform(0, 0.02, 2), "mass": 2e-3}
    case = strip(
        jb.Force(x=rng.normal(0, 0.5), y=rng.normal(0, 0.5)),
        jb.Gravity(y=-50.0),
        modes=6,
        end=jb.Support(**hub, inertia=rng.uniform(1e-8, 9e-8, 3), spring={"z": 30.0, "rx": 0.02}),
        centerline=jb.Arc(radius=0.02, sweep=rng.uniform(1, 4)),
        section=jb.Rectangle(
            thickness=rng.uniform(3e-4, 6e-4, 3), width=rng.uniform(1e-3, 6e-3, 2)
        ),
    )
    finer = case.replace({"analysis.model": "spatial", "solver.tolerance": 1e-11})
    assert_allclose(spectrum(case), spectrum(finer), rtol=3e-8)


def test_a_body_on_springs_has_its_mass_and_its_products_of_inertia():
    inertia = np.array([[3.0, 0.5, 0.4], [0.5, 2.0, 0.1], [0.4, 0.1, 1.0]])
    springs = dict(zip(("x", "y", "z", "rx", "ry", "rz"), k := np.arange(1.0, 7.0), strict=True))
    body = jb.Body(at=[5, 0], mass=2.0, inertia=inertia, support=jb.Support(spring=springs))
    case = steel(
        {"aside": bar("ground", None, to=[1, 0])}, bodies={"block": body}, analysis={"modes": 6}
    )
    turning = np.linalg.eigvals(np.linalg.solve(inertia, np.diag(k[3:]))).real
    expected = np.sqrt(np.sort([*(k[:3] / 2), *turning])) / (2 * np.pi)
    assert_allclose(spectrum(case)[0], expected, rtol=1e-8)


def test_the_modes_of_a_cantilever_have_a_modal_mass_of_one():
    solution, roots = jb.solve(strip(modes=3, analysis=EULER)), cantilever_roots(3)[:, None]
    x, ratio = (
        roots * np.asarray(solution.fields["u"]),
        (np.cosh(roots) + np.cos(roots)) / (np.sinh(roots) + np.sin(roots)),
    )
    shapes = np.cosh(x) - np.cos(x) - ratio * (np.sinh(x) - np.sin(x))
    found = solution.modes["uy"] * np.sqrt(DENSITY * B * H * L)
    assert_allclose(found * np.sign(found[:, -1:] * shapes[:, -1:]), shapes, atol=1e-6)
    assert not np.any(solution.modes["uz"])


def test_the_modes_of_a_repeated_frequency_are_square_to_each_other():
    analysis = {"shear": False, "model": "spatial", "samples": 2001}
    solution = jb.solve(strip(modes=4, section=jb.Circle(diameter=H), analysis=analysis))
    shapes = np.stack([solution.modes[name] for name in ("uy", "uz")], axis=-1)
    products = np.trapezoid(np.einsum("isk,jsk->ijs", shapes, shapes), solution.fields["u"])
    assert_allclose(products * DENSITY * np.pi * H**2 / 4 * L, np.eye(4), atol=1e-5)


@pytest.mark.parametrize("load", [jb.Force(x=-1.0, follower=True), jb.Moment(z=1e-3)])
def test_a_part_that_may_flutter_has_no_frequencies_under_load(load):
    solution = jb.solve(strip(load, modes=1))
    assert np.isfinite(solution["frequency.1"][0]) and np.isnan(solution["frequency.1"][1])
    assert "flutter" in [warning.code for warning in solution.warnings]
    assert np.isnan(solution.modes["uy"]).all()


def test_the_command_reports_and_draws_the_modes(tmp_path):
    result = run("solve", CASES / "frequencies/stage-over-travel.toml", "--out", tmp_path)
    assert "frequencies at load factor 1: 120.28, 281.65, 808.6, 812.89 Hz" in result.stdout
    stored = json.loads((tmp_path / "result.json").read_text())
    assert np.shape(stored["modes"]["uz"]) == (4, 402) and stored["modes"]["stage.ux"][0] == 0
    assert "frequency.4 [Hz]" in (tmp_path / "steps.csv").read_text()


@pytest.mark.slow
def test_derivatives_of_frequencies_take_in_the_loaded_state():
    case = jb.load(CASES / "frequencies/stage-over-travel.toml").replace(
        {"solver.tolerance": 1e-11}
    )
    case = case.replace({"analysis.steps": 1, "analysis.modes": 0})
    names = ["frequency.1", "frequency.3", "min.frequency.1"]
    wrt = ["section.thickness", "loads.0.x", "bodies.stage.center.1", "bodies.stage.inertia.0"]
    found, values = jb.sensitivity(case, of=names, wrt=wrt), np.hstack([*map(case.get, wrt)])
    direction = values * np.array([0.3, -0.5, 0.2, 0.7])

    def frequencies(values):
        solution = jb.solve(case.replace(dict(zip(wrt, values, strict=True))))
        return [solution[name][-1] for name in names]

    rates = [np.hstack([found[name][own] for own in wrt]) @ direction for name in names]
    assert_allclose(rates, differences(frequencies, values, direction, 2e-4), rtol=1e-6)


@pytest.mark.slow
@pytest.mark.slowest
def test_frequencies_under_jit_vmap_and_second_derivatives():
    def ours(pull):
        case = strip(
            jb.Force(x=pull * EI / L**2), modes=0, start="pinned", end="sliding-x", analysis=EULER
        )
        return jb.solve(case)["frequency.2"][-1] / UNIT

    def exact(pull):
        return jnp.sqrt((2 * np.pi) ** 4 + pull * (2 * np.pi) ** 2)

    def all_of(function):
        both = jax.value_and_grad(function)
        return jax.vmap(lambda pull: jax.jvp(both, (pull,), (1.0,)))(jnp.array([-5.0, 40.0]))

    assert_allclose(jax.jit(lambda: all_of(ours))(), all_of(exact), rtol=1e-5)
