"""Derivatives by name, against closed forms and differences of a collocation solution."""

import csv
import json

import numpy as np
import pytest
from beams import CASES, EI, ELASTICA, B, E, H, L, leaf, run
from matplotlib.image import imread
from numpy.testing import assert_allclose

import jaxbeam as jb

LINEAR = ELASTICA | {"linear": True}
COMPLIANCE = L**3 / (3 * EI)


def test_a_cantilever_follows_its_power_laws_and_its_root_matters_most():
    result = jb.sensitivity(leaf(jb.Force(y=2.0), analysis=LINEAR), of="end.uy")
    powers = {"section.thickness": -3, "centerline.length": 3, "loads.0.y": 1}
    powers |= {"section.width": -1, "material.youngs_modulus": -1}
    assert result.relative["end.uy"] == pytest.approx(powers, rel=1e-9)
    assert set(list(result.relative["end.uy"])[:2]) == {"section.thickness", "centerline.length"}
    assert_allclose(result["end.uy"]["loads.0.y"], COMPLIANCE, rtol=1e-9)
    shares = -np.diff(np.linspace(1, 0, 41) ** 3)
    assert_allclose(result.along["end.uy"]["section.thickness"], -3 * shares, atol=1e-9)


@pytest.mark.slow
def test_parameters_may_overlap_or_be_zero():
    case = leaf(jb.Force(y=1.0), section=jb.Rectangle(thickness=[H, H], width=B), analysis=LINEAR)
    names = [f"section.thickness{part}" for part in ("", ".0", ".scale", ".offset")]
    result = jb.sensitivity(case, of=["end.uy", "end.uz"], wrt=[*names, "loads.0.z"])
    whole = -3 * COMPLIANCE / H
    expected = [0.75 * whole, 0.25 * whole, 0.75 * whole, whole * H, whole]
    assert_allclose(np.hstack([result["end.uy"][name] for name in names]), expected, rtol=1e-9)
    assert_allclose(result["end.uz"]["loads.0.z"], 4 * L**3 / (E * H * B**3), rtol=1e-9)
    assert np.isnan(result.relative["end.uy"]["section.thickness.offset"])


def test_a_function_is_scaled_as_a_whole():
    section = jb.Rectangle(thickness=lambda u: H * (1 - u / 2), width=B)
    result = jb.sensitivity(leaf(jb.Force(y=2.0), section=section, analysis=LINEAR), of="end.uy")
    assert_allclose(result.relative["end.uy"]["section.thickness.scale"], -3, rtol=1e-8)


def test_scale_and_offset_keep_the_shape_of_a_profile_or_function():
    changes = {"section.thickness.offset": 0.5, "section.thickness.scale": 2.0}
    for thickness in (jb.Profile([1, 2, 4], u=[0, 1 / 3, 1]), lambda u: 1 + 3 * u):
        case = leaf(section=jb.Rectangle(thickness=thickness, width=B)).replace(changes)
        assert_allclose(case.section.thickness(np.array([0, 0.5, 1])), [2.5, 5.5, 8.5])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"of": "end.uyy"}, 'of: .* did you mean "end.uy"'),
        ({"of": "stable"}, "no derivative"),
        ({"wrt": "section.thicknes"}, 'wrt: .* did you mean "thickness"'),
        ({"wrt": "analysis.steps"}, "can be varied"),
        ({"wrt": "material.density"}, "has no value"),
        ({"wrt": "supports.start.spring.y"}, "would do nothing"),
    ],
)
def test_faulty_names_are_refused(arguments, words):
    with pytest.raises(jb.CaseError, match=words):
        jb.sensitivity(leaf(jb.Force(y=1.0)), **arguments)


def test_the_command_at_a_large_deflection(tmp_path):
    asked = ["--of", "end.uy", "--wrt", "section.thickness", "--wrt", "centerline.radius"]
    result = run("sensitivity", CASES / "studies/sensitivity.toml", *asked, "--out", tmp_path)
    assert result.exit_code == 0
    assert result.stdout.index("centerline.radius") < result.stdout.index("section.thickness")
    found = json.loads((tmp_path / "result.json").read_text())["sensitivity"]["end.uy"]
    assert_allclose(found["section.thickness"], [60.80126498, 63.31160451, 5.611579031], rtol=1e-5)
    assert_allclose(found["centerline.radius"], -1.462875393, rtol=1e-5)
    with (tmp_path / "sensitivity.csv").open() as file:
        rows = {row["parameter"]: float(row["derivative"]) for row in csv.DictReader(file)}
    assert rows["section.thickness.1"] == found["section.thickness"][1]
    assert "centerline.radius</td>" in (tmp_path / "report.html").read_text("utf-8")
    assert imread(tmp_path / "report.png").std() > 0.05


def test_a_whole_path_is_differentiated_at_its_end():
    case = leaf(jb.Force(y=-14.72), steps=10)
    paths = (case.replace({"analysis.path": path}) for path in ("load", "arclength"))
    found = [jb.sensitivity(own, of="end.uy", wrt="loads.0.y") for own in paths]
    slope = 1 / jb.solve(case)["end.ky"][-1]
    assert_allclose([own["end.uy"]["loads.0.y"] for own in found], slope, rtol=1e-6)
