"""The plate theory against closed forms. `test_experiments.py` holds it against solid models."""

import re

import numpy as np
import pytest
from beams import E, L, last, leaf
from differences import differences
from frames import bar, steel
from numpy.testing import assert_allclose
from scipy.integrate import simpson

import jaxbeam as jb

pytestmark = pytest.mark.slow  # plates have kernels of their own
NU, T = 0.3, 0.1e-3


def blade(*loads, width=0.02, thickness=T, plate=True, analysis=None, **parts):
    section = jb.Rectangle(thickness=thickness, width=width)
    return leaf(
        *loads, **{"section": section} | parts, analysis={"plate": plate} | (analysis or {})
    )


def ashwell_moment(curvature, width):
    """The slope of the energy of an evenly bent strip (Ashwell, 1950)."""

    def energy(k):
        a = width * (3 * (1 - NU**2) * k**2 / T**2) ** 0.25
        free = 2 / a * (np.cosh(a) - np.cos(a)) / (np.sinh(a) + np.sin(a))
        return E * width * T**3 / (24 * (1 - NU**2)) * k**2 * (1 - NU**2 * free)

    return differences(energy, curvature, curvature) / curvature


@pytest.mark.parametrize("searle", [0.1, 2, 5, 20])
def test_the_middle_of_a_rolled_strip_is_as_stiff_as_ashwell_found(searle):
    curvature = searle * T / (width := 0.008) ** 2
    moment = jb.Moment(z=ashwell_moment(curvature, width))
    solution = jb.solve(blade(moment, width=width, probes={"a": 0.45, "b": 0.55}))
    assert_allclose(np.diff(last(solution, "a.rz", "b.rz")) / (0.1 * L), curvature, rtol=2e-3)


@pytest.mark.parametrize("width", [0.005, 0.02, 0.05])
def test_a_leaf_between_clamps_twists_as_vlasov_found(width):
    twisted = jb.Support(hold=["y", "z", "ry", "rz"])
    case = blade(jb.Moment(x=1e-6), width=width, end=twisted, analysis={"linear": True})
    torsion = E / (2 + 2 * NU) * width * T**3 / 3 * (1 - 0.63 * T / width)
    phase = L / 2 * np.sqrt(torsion / (E / (1 - NU**2) * width**3 * T**3 / 144))
    expected = 1e-6 * L / torsion * (1 - np.tanh(phase) / phase)
    assert_allclose(last(jb.solve(case), "end.rx"), expected, rtol=2e-3)


def test_a_leaf_lies_between_plane_stress_and_plane_strain_and_reaches_both():
    def force(width, **more):
        case = blade(jb.Displacement(y=1e-6), width=width, end="parallel", **more)
        return last(jb.solve(case), "end.fy") / (E * width * T**3 / L**3 * 1e-6)

    ratios = [force(width) for width in (0.0005, 0.005, 0.05, 1.0)]
    assert np.all(np.diff(ratios) > 0)
    assert_allclose([ratios[0], ratios[-1]], [1, 1 / (1 - NU**2)], rtol=3e-3)


@pytest.mark.parametrize(
    "parts",
    [
        {"section": jb.Circle(diameter=1e-3)},
        {"material": jb.Material(youngs_modulus=E, poisson_ratio=0)},
    ],
    ids=["round", "no-poisson"],
)
def test_what_does_not_curl_bends_as_a_beam(parts):
    load = jb.Displacement(y=0.01)
    one, other = (jb.solve(blade(load, plate=plate, **parts)) for plate in (True, False))
    assert_allclose(last(one, "end.fy", "end.ux"), last(other, "end.fy", "end.ux"), rtol=1e-7)


def test_the_plane_and_space_agree():
    names = "end.fy", "end.ux", "end.ky", "end.kz", "end.krx", "stress.von_mises", "energy"
    case = blade(jb.Displacement(y=0.005), end="parallel", width=0.01, thickness=[4e-4, 3e-4])
    planar, spatial = (jb.solve(case.replace({"analysis.model": m})) for m in ("auto", "spatial"))
    assert_allclose(last(planar, *names), last(spatial, *names), rtol=1e-5)


def test_the_energy_is_the_work_done_in_bending_and_twisting():
    loads = jb.Force(y=0.03), jb.Moment(x=4e-4)
    solution = jb.solve(blade(*loads[:1], steps=16))
    work = simpson(solution["end.fy"], x=solution["end.uy"])
    assert_allclose(last(solution, "energy"), work, rtol=1e-4)
    solution = jb.solve(blade(*loads[1:], width=0.01, steps=16))
    work = simpson(solution["end.mx"], x=solution["end.rx"])
    assert_allclose(last(solution, "energy"), work, rtol=1e-4)


def test_two_leaves_of_a_stage_are_twice_one():
    section, linear = jb.Rectangle(thickness=T, width=0.02), {"plate": True, "linear": True}
    beams = {n: bar("ground", "stage", (0, y), (L, y)) for n, y in (("a", -0.5), ("b", 0.5))}
    parts = {"section": section, "material": jb.Material(youngs_modulus=E), "analysis": linear}
    stage = steel(beams, jb.Force(on="stage", y=0.2), bodies={"stage": (L, 0)}, **parts)
    one = blade(jb.Force(y=0.1), end="parallel", analysis=linear)
    assert_allclose(last(jb.solve(stage), "stage.uy"), last(jb.solve(one), "end.uy"), rtol=1e-6)


@pytest.mark.parametrize(("width", "travel"), [(0.025, 1e-5), (0.05, 1e-5), (0.015, 0.01)])
def test_the_warning_tells_what_the_plate_then_gives(width, travel):
    beam, plate = (
        jb.solve(blade(jb.Displacement(y=travel), width=width, end="parallel", plate=plate))
        for plate in (False, True)
    )
    (message,) = (warning.message for warning in beam.warnings if warning.code == "wide")
    gain = 100 * (last(plate, "end.fy") / last(beam, "end.fy") - 1)
    assert float(re.search(r"(\d+)% higher", message)[1]) == pytest.approx(gain, abs=1.5)
    assert not plate.warnings


def test_plane_strain_is_not_counted_twice():
    with pytest.raises(jb.CaseError, match="plane_strain"):
        jb.solve(blade(analysis={"plane_strain": True}))


def test_the_sensitivities_of_a_plate_are_its_differences():
    case = blade(jb.Displacement(y=0.008), end="parallel", solver=jb.Solver(tolerance=1e-10))
    names = ["end.fy", "stress.von_mises"]
    slopes = jb.sensitivity(case, of=names, wrt=["section.width", "section.thickness"])
    for parameter in ("section.width", "section.thickness"):
        value = float(case.get(parameter))

        def measures(own, parameter=parameter):
            return last(jb.solve(case.replace({parameter: own})), *names)

        expected = differences(measures, value, value) / value
        assert_allclose([slopes[name][parameter] for name in names], expected, rtol=1e-5)


@pytest.mark.parametrize("axis", "yz")
def test_the_strain_of_a_plate_is_that_of_its_curvature(axis):
    sides = {"thickness": 5e-4, "width": 0.5} if axis == "y" else {"thickness": 0.5, "width": 5e-4}
    case = blade(jb.Displacement(**{axis: 1e-3}), analysis={"linear": True}, **sides)
    assert_allclose(last(jb.solve(case), "strain"), 1.5 * 5e-4 * 1e-3 / L**2, rtol=5e-3)
