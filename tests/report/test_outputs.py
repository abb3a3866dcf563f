"""A file is written whole or not at all, and what a user typed stays text."""

import csv
import os
import subprocess
import sys
from xml.etree import ElementTree

import ezdxf
import pytest
from beams import CONFIGS, run
from matplotlib.image import imread

import jaxbeam as jb

CASE = jb.load(CONFIGS / "case-1-end-force.toml")
TITLE = '=1+1 </svg> & $\\frac{$ 弹簧 µ [red]"x"\n*STEP\r\n0\nEOF \x1b[2J' + " and so on" * 50


def test_a_write_that_fails_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "leaf.toml").write_text("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(jb.CaseError, match="No space left"):
        jb.save(CASE, tmp_path / "leaf.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_a_file_keeps_its_links_and_its_mode(tmp_path):
    (tmp_path / "leaf.toml").touch(0o600)
    (tmp_path / "link.toml").symlink_to("leaf.toml")
    jb.save(CASE, tmp_path / "link.toml")
    assert (tmp_path / "leaf.toml").stat().st_mode & 0o777 == 0o600
    assert jb.load(tmp_path / "leaf.toml").title == CASE.title


def test_an_export_does_not_overwrite_a_table_that_its_case_reads(tmp_path):
    (tmp_path / "h.inp").write_text(table := "u,h [mm]\n0,0.6\n1,0.4\n")
    text = (CONFIGS / "case-1-end-force.toml").read_text()
    (tmp_path / "a.toml").write_text(text.replace('"0.4 mm"', '{ file = "h.inp" }'))
    result = run("export", tmp_path / "a.toml", tmp_path / "h.inp")
    assert result.exit_code == 2 and (tmp_path / "h.inp").read_text() == table


def test_a_title_stays_text_in_every_export(tmp_path):
    for name, case in (("odd", CASE.replace({"title": TITLE})), ("plain", CASE)):
        for ending in ("svg", "dxf", "inp"):
            jb.export(case, tmp_path / f"{name}.{ending}")
    title, _ = ElementTree.parse(tmp_path / "odd.svg").getroot()
    assert title.text.startswith('=1+1 </svg> & $\\frac{$ 弹簧 µ [red]"x" *STEP 0 EOF')
    assert len(ezdxf.readfile(tmp_path / "odd.dxf").modelspace()) == 1
    odd, plain = ((tmp_path / f"{n}.inp").read_text("ascii").splitlines() for n in ("odd", "plain"))
    assert odd[0].startswith("** ") and len(odd[0]) < 132 and odd[1:] == plain[1:]


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_title_and_names_stay_text_in_a_report(tmp_path):
    jb.save(CASE.replace({"title": TITLE, "probes": {"_µ-1": 0.5}}), tmp_path / "a.toml")
    assert jb.load(tmp_path / "a.toml").title == TITLE
    result = run("solve", tmp_path / "a.toml", "--out", tmp_path)
    assert "[red]" in result.stdout.splitlines()[0] and "\x1b" not in result.stdout
    assert imread(tmp_path / "report.png").std() > 0.05
    with (tmp_path / "steps.csv").open(encoding="utf-8") as file:
        assert "_µ-1.uy [m]" in next(csv.reader(file))

    command = [sys.executable, "-m", "jaxbeam", "solve", tmp_path / "a.toml"]
    narrow = os.environ | {"PYTHONIOENCODING": "cp1252"}  # as a pipe on Windows is
    assert b"\\u5f39" in subprocess.run(command, env=narrow, capture_output=True, check=True).stdout


@pytest.mark.slow
def test_the_files_are_written_although_nobody_reads_the_output(tmp_path):
    command = ["solve", CONFIGS / "case-1-end-force.toml", "--json", "--out", tmp_path]
    with subprocess.Popen(
        [sys.executable, "-m", "jaxbeam", *command], stdout=subprocess.PIPE
    ) as child:
        child.stdout.close()
    assert child.returncode == 0 and (tmp_path / "result.json").exists()
