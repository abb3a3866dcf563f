"""Stored files with assemblies and the other later tables open whole, and mean what they meant."""

import json
import shutil

import numpy as np
import pyarrow.parquet as pq
import pytest
from beams import ROOT, run
from case_files import assert_holds, assert_same_case, header
from numpy.testing import assert_allclose
from schema_keys import TYPED, schema_keys, sites

import jaxbeam as jb
from jaxbeam.casefile.point_files import FILE_KEYS
from jaxbeam.model.centerline import CENTERLINES
from jaxbeam.model.load import LOADS
from jaxbeam.model.section import SECTIONS

STORED = ROOT / "tests/format-1-assemblies"
NUMBERS = {
    "linkage": {
        "beams.coupler.section.width": 0.01,
        "beams.mast.material.density": 7850,
        "beams.mast.section.torsion_constant": 4.7e-12,
        "bodies.crank.inertia": [1e-6, 2e-6, 2.5e-6],
        "bodies.Slide.inertia.0": [2e-6, -1e-6, 0],
        "bodies.eye.support.spring.rz": 18 / np.pi,
        "bodies.tip.at": [0.08, 0.1016],
        "joints.hinge.spring": 0.05,
        "joints.rail.spring": 500,
        "loads.1.z": -196.133,
        "probes.corner.at": [0.09, 0.06],
    },
    "rotor": {
        "material.fatigue_strength": 137.8951459e6,
        "section.fillet": 6e-4,
        "beams.finger.centerline.rise": 1e-3,
        "beams.finger.copies.0.angle": np.pi / 6,
        "bodies.hub.outline.2.polygon.2": [4e-3, 2e-3],
        "fatigue.between": [0.25, 1],
    },
    "clip": {
        "centerline.x": [0, 0.02, 0.04, 0.045, 0.045, 0.045, 0.045],
        "centerline.y": [0, 0, 0, 0, 0.005, 0.015, 0.025],
        "centerline.weights": [1, 1, 1, 0.5**0.5, 1, 1, 1],
        "supports.end.mass": 0.005,
        "design.fit.0.at": [0.5e-3, 1.5e-3, 2.5e-3, 3.5e-3],
        "design.fit.0.values": [0, 0.4, 0.8, 1.2],
        "design.fit.0.range": [-3e-3, 0],
        "design.fit.1.offset": -5e-4,
    },
    "wire": {
        "beams.coil.centerline.pitch": [2e-3, 4e-3],
        "beams.hook.centerline.z": [0, 0.00635, 0.0127, 0.0127],
        "beams.hook.centerline.tolerance": 2e-4,
        "study.parameters.1.plus_minus": 1e-5,
    },
    "stage": {"beams.leaf.copies.step": [0.04, 0], "design.tolerances.0.plus_minus": 2e-5},
}
E, WIDTH, LENGTH, TRAVEL = 115e9, 6e-3, 0.05, 4e-3


def stage_force(thickness):
    """Of two leaves with guided ends, each as stiff as 12 EI / L³."""
    return 2 * E * WIDTH * thickness**3 / LENGTH**3 * TRAVEL


def stored_json(name):
    return json.loads((STORED / name).read_text(encoding="utf-8"))


def test_every_key_and_every_kind_of_table_is_in_a_stored_file():
    given = {key for key, found in sites().items() if any(site.is_given for site in found)}
    assert set(schema_keys()) - given == set()
    typed = [*TYPED, *ROOT.glob("tests/format-1/*.toml")]
    text = "".join(path.read_text(encoding="utf-8") for path in typed)
    words = [f'"{name}"' for name in (*SECTIONS, *CENTERLINES, *LOADS)]
    assert [word for word in words + [f"{key} =" for key in FILE_KEYS] if word not in text] == []


@pytest.mark.parametrize("name", sorted(path.stem for path in STORED.glob("cases/*.toml")))
def test_a_case_as_typed_and_as_saved(name):
    typed, saved = (jb.load(STORED / folder / f"{name}.toml") for folder in ("cases", "saved"))
    assert_same_case(typed, saved)
    for parameter, value in NUMBERS[name].items():
        assert_allclose(typed.get(parameter), value, rtol=1e-9, err_msg=parameter)


def test_the_stored_design_is_that_of_beam_theory():
    thickness = float(jb.load(STORED / "design/design.toml").get("section.thickness"))
    assert_allclose(stage_force(thickness - 2e-5), 4, rtol=1e-5)
    amplitude = 1.25 * 3 * E * thickness * TRAVEL / LENGTH**2
    for name, sign in (("right", 1), ("left", -1)):
        steps = stored_json("design/result.json")["load_cases"][name]["steps"]
        assert_allclose(steps["stage.fx"][-1], sign * stage_force(thickness), rtol=1e-7)
        assert_allclose(steps["fatigue_factor"][-1], 400e6 / amplitude, rtol=1e-4)


def test_the_stored_samples_are_those_of_beam_theory():
    samples = pq.read_table(STORED / "study/samples").to_pydict()
    thickness = np.array(samples["section.thickness"])
    assert thickness.size == 8 and (abs(thickness - 4e-4) <= 1e-4).all()
    assert_allclose(samples["stage.fx"], -stage_force(thickness), rtol=1e-7)


@pytest.mark.slow
def test_a_designed_assembly_solves_to_its_stored_result(tmp_path):
    result = run("solve", STORED / "design/design.toml", "--json", "--out", tmp_path)
    stored = stored_json("design/result.json")
    assert stored.pop("design")["requirements"][0]["met"] and not result.stderr.startswith("note")
    assert_holds(json.loads(result.stdout), stored)
    for table in (STORED / "design").rglob("*.csv"):
        assert header(tmp_path / table.relative_to(STORED / "design")) >= header(table)


@pytest.mark.slow
def test_a_study_of_an_assembly_opens_its_stored_folder(tmp_path):
    folder = shutil.copytree(STORED / "study", tmp_path / "study")
    (batch,) = (folder / "samples").iterdir()
    written = batch.stat().st_mtime_ns
    result = run("study", STORED / "cases/stage.toml", "--json", "--out", folder)
    assert batch.stat().st_mtime_ns == written
    assert_holds(json.loads(result.stdout), stored_json("study/result.json"))
