"""What users stored in format 1 opens whole, and means what it meant."""

import json
import shutil

import pyarrow.parquet as pq
import pytest
from beams import ROOT, run
from case_files import assert_holds, assert_same_case, header
from numpy.testing import assert_allclose

import jaxbeam as jb

STORED = ROOT / "tests/format-1"


@pytest.mark.parametrize("name", sorted(path.name for path in STORED.glob("cases/*.toml")))
def test_a_case_as_typed_and_as_saved(name):
    assert_same_case(jb.load(STORED / "cases" / name), jb.load(STORED / "saved" / name))


def test_the_numbers_of_a_case():
    case = jb.load(STORED / "cases/chain.toml")
    expected = {
        "material.youngs_modulus": [200e9, 206.8427188e9],
        "section.thickness": [0.5e-3, 0.6e-3, 0.508e-3],
        "centerline.pieces.1.corner": 0.5235987756,
        "supports.end.spring.y": 2000,
        "loads.0.x": 4.448221615,
        "loads.1.z": 0.003,
        "probes.middle": 0.5,
    }
    for name, value in expected.items():
        assert_allclose(case.get(name), value, rtol=1e-9)
    fit = jb.load(STORED / "cases/aims.toml").design.fit[0]
    assert_allclose([fit.at, fit.values], [[-0.002, -0.004], [-1, -2.5]])


def test_a_designed_part_solves_to_its_stored_result(tmp_path):
    result = run("solve", STORED / "design/design.toml", "--json", "--out", tmp_path)
    stored = json.loads((STORED / "design/result.json").read_text())
    assert stored.pop("design")["requirements"][0]["met"] and not result.stderr.startswith("note")
    assert_holds(json.loads(result.stdout), stored)
    for table in ("steps.csv", "fields.csv"):
        assert header(tmp_path / table) >= header(STORED / "design" / table)


@pytest.mark.parametrize("method", ["monte-carlo", "sobol"])
def test_a_study_goes_on_from_a_stored_folder_with_the_same_samples(method, tmp_path):
    folder = shutil.copytree(STORED / method, tmp_path / "study")
    kept, lost = sorted((folder / "samples").iterdir())
    lost.unlink()
    written = kept.stat().st_mtime_ns
    result = run("study", STORED / f"{method}.toml", "--json", "--out", folder)
    assert kept.stat().st_mtime_ns == written
    assert_holds(
        json.loads(result.stdout), json.loads((STORED / method / "result.json").read_text())
    )
    samples = (pq.read_table(place / "samples").to_pydict() for place in (folder, STORED / method))
    assert_holds(*samples)


def test_a_study_of_a_newer_format_is_refused_as_such(tmp_path):
    (tmp_path / "study.json").write_text('{"format": 2}')
    result = run("study", STORED / "sobol.toml", "--out", tmp_path)
    assert result.exit_code == 2 and "newer jaxbeam" in result.stderr
