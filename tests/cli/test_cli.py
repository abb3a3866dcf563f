"""The commands, as a user runs them."""

import csv
import json
import re
import signal
import subprocess
import sys
import tomllib

import pytest
from beams import CASES, CONFIGS, ROOT, run
from matplotlib.image import imread
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.report import folder


def test_help_does_not_import_jax():
    command = [sys.executable, "-X", "importtime", "-m", "jaxbeam", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "design" in result.stdout
    assert not any(line.endswith(" jax") for line in result.stderr.splitlines())


def test_the_table_is_in_the_units_of_the_file():
    result = run("solve", CASES / "planar/guided-leaf-inches.toml")
    lines = result.stdout.splitlines()
    assert result.exit_code == 0 and lines[1].split() == ["lbf", "in", "in", "lbf/in", "psi"]
    assert lines[7].split()[:3] == ["1", "7.6352", "1.2"]


def test_design_writes_a_folder_whose_case_solves_to_the_same_numbers(tmp_path):
    result = run("design", CONFIGS / "leaf-spring.toml", "--json", "--out", tmp_path)
    designed = json.loads(result.stdout)
    assert result.exit_code == 0 and designed["status"] == "ok"
    assert designed == json.loads((tmp_path / "result.json").read_text())
    assert [entry["met"] for entry in designed["design"]["requirements"]] == [True, True]
    assert max(designed["steps"]["stress.von_mises"]) <= 400e6
    assert imread(tmp_path / "report.png").std() > 0.05
    with (tmp_path / "steps.csv").open() as file:
        assert [float(row["end.fy [N]"]) for row in csv.DictReader(file)] == designed["steps"][
            "end.fy"
        ]

    again = json.loads(run("solve", tmp_path / "design.toml", "--json").stdout)
    for name in ("end.fy", "end.ky", "stress.von_mises", "mass"):
        assert_allclose(again["steps"][name], designed["steps"][name], rtol=1e-10)
    refused = run("design", tmp_path / "design.toml", "--out", tmp_path)
    assert refused.exit_code == 2 and "overwrite" in refused.stderr


@pytest.mark.slow
def test_an_infeasible_design_says_what_it_missed():
    result = run("design", CASES / "design/impossible.toml")
    assert result.exit_code == 3 and "MISSED by" in result.stderr and "Best design" in result.stdout


@pytest.mark.parametrize("signals", [1, 2])
def test_an_interrupted_design_leaves_its_best_so_far(signals, tmp_path, monkeypatch):
    def write_then_interrupt(now, *rest, write=folder.write_draft):
        write(now, *rest)
        for _ in range(signals * (now.iteration == 2)):
            signal.raise_signal(signal.SIGTERM)

    monkeypatch.setattr(folder, "write_draft", write_then_interrupt)
    monkeypatch.setattr("jaxbeam.cli.design._SECONDS_BETWEEN_DRAFTS", 0.0)
    (tmp_path / "result.json").write_text("of an earlier run")
    result = run("design", CONFIGS / "leaf-spring.toml", "--json", "--out", tmp_path)
    assert result.exit_code == 143
    assert (tmp_path / "design.toml").read_text().startswith("# UNFINISHED")
    thickness = jb.load(tmp_path / "design.toml").get("section.thickness")
    assert thickness[0] > 1.2 * thickness[-1]
    if signals == 2:
        assert not (tmp_path / "result.json").exists()
        return
    report = json.loads((tmp_path / "result.json").read_text())
    assert report["status"] == "interrupted"
    assert_allclose(report["design"]["variables"]["section.thickness"], thickness, rtol=1e-14)
    assert "not finished" in run("export", tmp_path / "design.toml", tmp_path / "a.svg").stderr


def test_export_says_when_the_part_is_not_the_designed_one_or_has_no_size(tmp_path):
    result = run("export", CONFIGS / "leaf-spring.toml", tmp_path / "leaf.svg", "--units", "in")
    assert result.exit_code == 0 and "before its [design]" in result.stderr
    assert 'in"' in (tmp_path / "leaf.svg").read_text()
    jb.save(jb.load(CONFIGS / "case-1-end-force.toml"), tmp_path / "bare.toml")
    bare = re.sub(r'"(\S+) (m|Pa|N|kg/m\^3)"', r"\1", (tmp_path / "bare.toml").read_text())
    (tmp_path / "bare.toml").write_text(bare)
    result = run("export", tmp_path / "bare.toml", tmp_path / "bare.dxf")
    assert result.exit_code == 2 and "--units" in result.stderr


def test_a_failed_solve_keeps_the_steps_reached(tmp_path):
    text = (
        CONFIGS / "case-1-end-force.toml"
    ).read_text() + '[solver]\nbounds = { y = ["-20 mm", "0 mm"] }'
    (tmp_path / "leaf.toml").write_text(text)
    result = run("solve", tmp_path / "leaf.toml", "--json", "--out", tmp_path)
    report = json.loads(result.stdout)
    assert result.exit_code == 3 and report["status"] == "not-converged"
    assert report["steps"]["load_factor"] == [0, 0.1] and report["steps"]["end.kx"][0] is None
    assert report["steps"]["stable"] == [True, True] and "solver.bounds" in result.stderr


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (
            ["solve", CASES / "refused/wrong-dimension.toml"],
            'toml: section.thickness: "0.4 N" is a force',
        ),
        (["solve", CASES / "refused/not-held.toml"], "not-held.toml: supports:"),
        (["solve", "absent.toml"], "absent.toml: cannot be read"),
        (["design", CONFIGS / "case-1-end-force.toml"], "design: is missing"),
        (
            ["solve", CONFIGS / "leaf-spring.toml", "--out", CONFIGS / "leaf-spring.toml"],
            "cannot write",
        ),
    ],
)
def test_faulty_input_exits_with_2_and_prints_no_result(arguments, words):
    result = run(*arguments, "--json")
    assert (result.exit_code, result.stdout) == (2, "") and words in result.stderr


def test_every_example_is_listed_and_loads_as_it_is_printed(tmp_path):
    listed = [line.split()[:2] for line in run("example").stdout.splitlines()]
    assert [name for name, _ in listed] == sorted(path.stem for path in CONFIGS.glob("*.toml"))
    for name, command in listed:
        printed = run("example", name)
        (tmp_path / "case.toml").write_text(printed.stdout, encoding="utf-16")  # as PowerShell does
        for table in re.findall(r"> (\S+)", printed.stderr):
            (tmp_path / table).write_text(run("example", table).stdout)
        case = jb.load(tmp_path / "case.toml")
        assert command == ("study" if case.study else "design" if case.design else "solve")
    unknown = run("example", "leaf-sprng")
    assert unknown.exit_code == 2 and 'did you mean "leaf-spring"' in unknown.stderr


def test_every_package_is_installed():
    settings = tomllib.loads((ROOT / "pyproject.toml").read_text())["tool"]["setuptools"]
    found = {".".join(path.parent.relative_to(ROOT).parts) for path in ROOT.glob("jaxbeam/**/*.py")}
    assert set(settings["packages"]) == found | {"jaxbeam.examples"}


def test_the_version_is_that_of_the_project():
    declared = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    assert run("--version").stdout.split() == ["jaxbeam", declared] and jb.__version__ == declared
