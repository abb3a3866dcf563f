"""`report.html`, and results in a notebook."""

import re
from html import unescape

import jax
import numpy as np
import pytest
from beams import CONFIGS, EI, B, E, H, L, leaf, run
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.optimize.review import review

LEAF = (CONFIGS / "leaf-spring.toml").read_text()


def report_of(text, tmp_path):
    (tmp_path / "case.toml").write_text(text)
    assert run("solve", tmp_path / "case.toml", "--out", tmp_path / "out").exit_code == 0
    return (tmp_path / "out/report.html").read_text("utf-8")


def test_the_report_is_one_file_with_the_verdicts_and_the_case(tmp_path):
    page = report_of(LEAF.replace("Leaf spring", "<script>alert(1)</script>"), tmp_path)
    assert "<script" not in page and "&lt;script&gt;" in page
    assert {own[:15] for own in re.findall(r'(?:src|href)="([^"]*)', page)} == {"data:image/png;"}
    assert page.count("✗ MISSED") == 2 and "49.0% too high" in page and "3.5% too small" in page
    for text in ("Requirements NOT met", jb.__version__, "linear elastic", "<td>0.4 mm</td>"):
        assert text in page
    (tmp_path / "again.toml").write_text(unescape(re.search("<pre>(.*)</pre>", page, re.S)[1]))
    assert jb.load(tmp_path / "again.toml").get("section.width") == 6e-3


def test_the_report_says_when_the_requirements_cannot_be_read(tmp_path):
    page = report_of(LEAF.replace('"400 MPa"', '"400 N"'), tmp_path)
    assert "The requirements were not checked" in page and "✓" not in page


@pytest.mark.parametrize("count", [2, 4])
def test_a_part_as_it_stands_is_judged_at_its_worst_corner(count):
    names = ["section.thickness", "centerline.length", "section.width", "material.youngs_modulus"]
    design = jb.Design(
        requirements=[jb.Requirement("end.ky", min=0.9 * 3 * EI / L**3)],
        tolerances=[jb.Tolerance(name, plus_minus="2 %") for name in names[:count]],
    )
    case = leaf(jb.Force(y=1e-6), analysis={"shear": False}, design=design)
    (check,) = review(case).requirements
    worst = 3 * EI / L**3 * (0.98 / 1.02) ** 3 * 0.98 ** (count - 2)
    assert_allclose(check.value, worst, rtol=1e-7)
    assert not check.met and check.corner["centerline.length"] == 1


def test_a_solution_as_a_table_and_in_its_own_units():
    solution = jb.solve(case := leaf(jb.Displacement(y=1e-6), analysis={"shear": False}))
    table = solution.to_pandas()
    assert list(table) == solution.keys() and len(table) == 3
    assert_allclose(table["end.fy"], 3 * EI / L**3 * np.array([0, 5e-7, 1e-6]), rtol=1e-7)
    assert "mm" in solution._repr_html_()
    bare = jb.solve(case.replace({"si": False}))
    assert not [axes for axes in bare.plot().axes if "[" in axes.get_xlabel() + axes.get_ylabel()]


def test_a_batch_is_not_shown_as_one_solution():
    batch = jax.tree.map(lambda array: np.stack([array] * 2), jb.solve(leaf(jb.Force(y=1e-6))))
    assert batch._repr_html_() is None
    with pytest.raises(TypeError, match="for one solution"):
        batch.to_pandas()


def test_a_sensitivity_as_a_table():
    result = jb.sensitivity(leaf(jb.Force(y=1e-6), analysis={"shear": False}), of="end.ky")
    rates = result.to_pandas().set_index("parameter")["derivative"]
    assert_allclose(rates["section.thickness"], 3 * E * B * H**2 / (4 * L**3), rtol=1e-6)
    assert result.plot().axes[0].get_title() == "end.ky"


@pytest.mark.slow
def test_the_example_notebook_runs_and_shows_its_results(tmp_path):
    nbclient, nbformat = map(pytest.importorskip, ("nbclient", "nbformat"))
    notebook, updates = nbformat.reads(run("example", "leaf-spring.ipynb").stdout, 4), []

    class Client(nbclient.NotebookClient):
        def process_message(self, message, cell, index):
            updates.append(message["content"].get("data", {}).get("text/html", ""))
            return super().process_message(message, cell, index)

    Client(notebook, timeout=900, resources={"metadata": {"path": str(tmp_path)}}).execute()
    cells = [cell for cell in notebook.cells if cell.cell_type == "code"]
    solved, table, rates, designed, figure = (cell.outputs[-1].data for cell in cells)
    assert "-2.124" in solved["text/html"] and "data:image/png" in solved["text/html"]
    assert "stress.von_mises" in table["text/html"] and "% per %" in rates["text/html"]
    assert designed["text/html"].count("✓ met") == 2 and "image/png" in figure
    assert any("<progress" in own and "Designing" in own for own in updates)
    assert "<progress" not in nbformat.writes(notebook)
