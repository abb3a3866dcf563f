"""What the page is told, against the results of a solve."""

from base64 import b64decode

import numpy as np
import pytest
from beams import CONFIGS, B, H, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.casefile.reader import read_case
from jaxbeam.io.units import Units
from jaxbeam.web.answers import quick_answer
from jaxbeam.web.drafts import Drafts
from jaxbeam.web.inputs import edited, inputs_of

LEAF = (CONFIGS / "leaf-spring.toml").read_text()


def unpacked(text, *shape):
    return np.frombuffer(b64decode(text), "<f4").reshape(shape)


def test_a_rolled_leaf_is_drawn_on_its_circle_with_its_stress():
    case = leaf(jb.Rotation(z=2.0))
    answer = quick_answer(case, Units(), None)
    scene, turns = answer["scene"], 2.0 * np.array(answer["curve"]["loads"])
    u = unpacked(scene["u"], -1)
    sections = unpacked(scene["sections"], len(turns), u.size, 3, 3)
    for turn, own in zip(turns[1:], sections[1:], strict=True):
        circle = np.column_stack([np.sin(turn * u), 1 - np.cos(turn * u), 0 * u]) * L / turn
        assert_allclose(own[:, 0], circle, atol=1e-6 * L)
    assert_allclose(np.linalg.norm(sections[..., 1:, :], axis=-1) / [H / 2, B / 2], 1, rtol=1e-5)
    stresses = unpacked(scene["stresses"], len(turns), -1)
    assert_allclose(stresses, np.outer(115e3 * H / 2 * turns / L, 1 + 0 * u), rtol=1e-5)
    assert_allclose(answer["curve"]["x"], np.degrees(turns), atol=1e-6)


def test_a_preload_that_is_undone_leaves_zeros():
    case = leaf(jb.Force(y=2.0, preload=True), jb.Force(y=-2.0))
    tiles = {own["name"]: own["value"] for own in quick_answer(case, Units(), None)["tiles"]}
    assert [tiles[name] for name in ("end.fy", "end.uy", "stress.von_mises")] == ["0"] * 3


def test_a_bar_that_does_not_move_still_has_its_stress():
    case = leaf(jb.Force(x=24.0), analysis={"stretch": False})
    tiles = {own["name"]: own["value"] for own in quick_answer(case, Units(), None)["tiles"]}
    assert_allclose(float(tiles["stress.von_mises"]), 24 / (B * H) / 1e6)


def test_the_curve_of_a_snap_has_its_jump():
    file = read_case(CONFIGS / "lee-frame.toml")
    case = file.case.replace({"analysis.path": "load"})
    curve = quick_answer(case, file.units, None)["curve"]
    (jump,) = np.flatnonzero(curve["kinds"] == "jump")
    assert_allclose(curve["loads"][jump : jump + 2], jb.solve(case).critical_points[0].load_factor)


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("*.toml")), ids=lambda path: path.stem)
def test_typing_each_number_again_changes_nothing(path):
    file, text = read_case(path), path.read_text()
    inputs = inputs_of(file)
    assert all(own.low <= own.value <= own.high and own.low < own.high for own in inputs)
    typed = {own.name: repr(own.value).removesuffix(".0") for own in inputs}
    typed |= {own.name: own.value for own in inputs if isinstance(own.value, bool)}
    again = read_case(path, text=edited(text, inputs, typed))
    assert repr(again.case) == repr(file.case)
    for own in inputs:
        if not own.name.startswith("design."):
            assert_allclose(again.case.get(own.name), file.case.get(own.name), err_msg=own.name)


def test_text_that_looks_like_a_number_is_no_input(tmp_path):
    (tmp_path / "1.csv").write_text("u,b [mm]\n0,6\n1,6\n")
    text = LEAF.replace('"6 mm"', '{ file = "1.csv", columns = [1, 2] }')
    text = text.replace("Leaf spring", "3 mm").replace("[material]", '[material]\nname = "7075-T6"')
    (path := tmp_path / "leaf.toml").write_text(text)
    names = [own.name for own in inputs_of(read_case(path))]
    assert "section.thickness" in names
    assert not [name for name in names if name.startswith(("section.width", "title", "material.n"))]


@pytest.mark.parametrize("written", ["{}", "[{}]"])
def test_a_bare_zero_in_an_outline_gets_its_unit_and_its_name(tmp_path, written):
    outline = written.format('{ rectangle = ["-5 mm", "-6 mm", "45 mm", 0] }')
    text = (CONFIGS / "parallelogram-stage.toml").read_text()
    (path := tmp_path / "stage.toml").write_text(f"{text}\n[bodies.ground]\noutline = {outline}\n")
    drafts, name = Drafts(path), "bodies.ground.outline.0.rectangle.3"
    assert drafts.edited(drafts.on_disk()[0], {name: "2"}).case.get(name) == 2e-3


def test_a_bare_zero_in_a_design_gets_the_unit_of_what_it_limits(tmp_path):
    text = LEAF + '\n[[design.requirements]]\nmeasure = "end.ux"\nmax = 0\n'
    text += '\n[[design.variables]]\nparameter = "loads.0.y"\nmin = "-20 mm"\nmax = 0\n'
    (path := tmp_path / "leaf.toml").write_text(text)
    drafts, table = Drafts(path), jb.load(path).design
    names = (f"design.{n}.{len(getattr(table, n)) - 1}.max" for n in ("requirements", "variables"))
    table = drafts.edited(drafts.on_disk()[0], dict.fromkeys(names, "2")).case.design
    assert table.requirements[-1].max == table.variables[-1].max == 2e-3


def test_a_file_that_the_case_no_longer_names_is_not_read(tmp_path):
    (tmp_path / "b.csv").write_text("u,b [mm]\n0,6\n1,6\n")
    (path := tmp_path / "leaf.toml").write_text(LEAF.replace('"6 mm"', '{ file = "b.csv" }'))
    drafts, edit = Drafts(path), {"loads.0.y": "-10"}
    old = drafts.on_disk()[0]
    assert drafts.edited(old, edit).case.get("loads.0.y") == -0.01
    path.write_text(LEAF)
    assert drafts.on_disk()[0] != old
    with pytest.raises(jb.CaseError, match=r"b\.csv: is not named by leaf\.toml"):
        drafts.edited(old, edit)


def test_a_design_goes_into_the_users_own_text(tmp_path):
    (path := tmp_path / "leaf.toml").write_text(LEAF)
    drafts = Drafts(path)
    file = drafts.edited(drafts.on_disk()[0], {})
    profile = jb.Profile([5e-4, 4e-4, 2e-4], interpolation="step")
    after = file.case.replace({"section.thickness": profile, "analysis.steps": 4})
    number = drafts.add_design(file, after, "infeasible")
    text = (designed := drafts.edited(number, {})).text
    assert text.startswith("# UNFINISHED") and "# The lightest titanium leaf" in text
    assert_allclose(designed.case.get("section.thickness"), profile.values)
    assert designed.case.section.thickness.interpolation == "step"
    assert designed.case.analysis.steps == 4 and path.read_text() == LEAF
