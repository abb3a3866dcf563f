"""Materials by name."""

import json
import re

import pytest
from beams import last, leaf, run
from case_files import assert_same_case

import jaxbeam as jb
from jaxbeam.model.named_materials import material_named, named_materials
from jaxbeam.model.schema import known_faults


@pytest.mark.parametrize("material", named_materials(), ids=lambda own: own.name)
def test_the_figures_of_a_material_are_sourced_and_in_order(material):
    values = {key: figure.value for key, figure in material.figures.items()}
    assert material.condition
    assert all(re.search(r"http|github", own.source) for own in material.figures.values())
    assert all(material_named(alias) is material for alias in material.aliases)
    assert 900 < (values["youngs_modulus"] / values["density"]) ** 0.5 < 9000  # the speed of sound
    order = "fatigue_strength", "yield_strength", "tensile_strength"
    strengths = [values[key] for key in order if key in values]
    assert strengths == sorted(strengths)
    assert all(1e-3 < own / values["youngs_modulus"] < 0.05 for own in strengths)


def test_a_key_that_is_given_wins_and_survives_another_name():
    case = leaf(material=jb.Material(name="ti 6al 4v", shear_modulus=40e9, yield_strength=700e6))
    assert case.material.name == "Ti-6Al-4V" and case.material.poisson_ratio is None
    other = case.replace({"material.name": "7075"})
    keys = "youngs_modulus", "shear_modulus", "yield_strength"
    assert [other.get(f"material.{key}") for key in keys] == [71.7e9, 40e9, 700e6]


@pytest.mark.parametrize(
    ("keys", "is_refused"),
    [
        ({"youngs_modulus": 2e11, "yield_strength": 9e8, "tensile_strength": 8e8}, True),
        ({"youngs_modulus": 2e11, "yield_strength": [7e8, 9e8], "tensile_strength": 8e8}, True),
        ({"youngs_modulus": 2e11, "yield_strength": 8e8, "tensile_strength": 8e8}, False),
        ({"name": "Ti-6Al-4V", "tensile_strength": 5e8}, True),
        ({"name": "music wire", "yield_strength": 2.2e9}, False),  # a thin gauge
        ({"name": "music wire", "yield_strength": 2.2e9, "tensile_strength": 2.1e9}, True),
    ],
)
def test_yield_strength_may_not_pass_a_tensile_strength_that_is_given(keys, is_refused):
    faults = [str(fault) for fault in known_faults(jb.Material(**keys))]
    assert faults == ["yield_strength: must not be more than tensile_strength."] * is_refused


def test_a_misspelt_name_is_refused_with_the_right_one():
    with pytest.raises(jb.CaseError, match="music wire"):
        jb.Material(name="musik wire")


def test_a_saved_case_keeps_its_figures_and_its_result_records_them(tmp_path):
    case = leaf(jb.Force(y=0.1), material=jb.Material(name="7075", density=2800.0))
    jb.save(case, path := tmp_path / "leaf.toml")
    assert "71" in path.read_text().partition("youngs_modulus")[2].splitlines()[0]
    assert_same_case(jb.load(path), case)
    result = json.loads(run("solve", path, "--json").stdout)
    (record,) = result["materials"]
    assert record["values"]["density"] == 2800 and "typical" in record["note"]
    assert "density" not in record["typical"] and "youngs_modulus" in record["typical"]
    assert result["steps"]["mass"][0] == pytest.approx(2800 * last(jb.solve(case), "volume"))


def test_the_command_lists_them_and_gives_the_sources():
    listing = run("materials").stdout
    assert all(own.name in listing for own in named_materials())
    assert "MatWeb" in run("materials", "POM").stdout
    assert run("materials", "unobtainium").exit_code == 2
