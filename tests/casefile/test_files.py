"""Quantities, case files and CSV."""

import re

import numpy as np
import pytest
from beams import CASES, CONFIGS
from case_files import LEAF, assert_same_case, measured_curve
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.casefile.quantities import QuantityReader
from jaxbeam.casefile.reader import read_case
from jaxbeam.casefile.writer import case_text
from jaxbeam.io.units import size_of
from jaxbeam.model.keys import Dimension


def quantity(text, dimension):
    return QuantityReader().quantity(text, Dimension[dimension])


@pytest.mark.parametrize(
    ("text", "dimension", "value"),
    [
        ("6mm", "LENGTH", 6e-3),
        ("6 µm", "LENGTH", 6e-6),
        ("−2 mil", "LENGTH", -50.8e-6),
        ("90°", "ANGLE", np.pi / 2),
        ("2 N/mm²", "STRESS", 2e6),
        ("2e11 mPa", "STRESS", 2e8),
        ("2 lbF", "FORCE", 8.896443230521),
        ("-1 g_0", "ACCELERATION", -9.80665),
        ("1 ksi", "STRESS", 6894757.293168),
        ("2 Nm", "MOMENT", 2),
        ("2 N·m", "MOMENT", 2),
        ("2 N-m", "MOMENT", 2),
        ("2 N mm", "MOMENT", 2e-3),
        ("1 lbf*in", "MOMENT", 0.1129848290276),
        ("1 N*m/deg", "ROTARY_STIFFNESS", 180 / np.pi),
        ("7.85 g/cm^3", "DENSITY", 7850),
        ("9.81 m s^-2", "ACCELERATION", 9.81),
        (0, "ANGLE", 0),
    ],
)
def test_quantities(text, dimension, value):
    assert_allclose(quantity(text, dimension), value, rtol=1e-12)


@pytest.mark.parametrize(
    ("text", "dimension", "words"),
    [
        ("1,500 mm", "LENGTH", "ambiguous"),
        ("2*3 mm", "LENGTH", "not a unit"),
        ("1 mm**9**9**9", "LENGTH", "not a unit"),
        ("1/2 in", "LENGTH", "not a unit"),
        ("1 Gpa", "STRESS", "letter case"),
        ("2 lb/in", "LINE_LOAD", "2 lbf/in"),
        ("1 N*m", "ROTARY_STIFFNESS", "N\\*m/rad"),
        ("-1 g", "ACCELERATION", '"-1 g_0"'),
        ("1 deg", "NUMBER", "is an angle"),
        (45, "ANGLE", "45 deg"),
        (True, "LENGTH", "must be a length"),
    ],
)
def test_faulty_quantities(text, dimension, words):
    with pytest.raises(jb.CaseError, match=words):
        quantity(text, dimension)


@pytest.mark.parametrize(
    ("unit", "dimension", "meanings"),
    [
        ("ton/mm^3", "DENSITY", [1e12, 907.18474e9]),
        ("gr/cm^3", "DENSITY", [1e3, 64.79891]),
        ("Grad", "ANGLE", [np.pi / 180, 1e9]),
        ("N*m/grad", "ROTARY_STIFFNESS", [180 / np.pi, 200 / np.pi]),
        ("mpsi", "STRESS", [6894.757293e6, 6.894757293]),
        ("mPa", "STRESS", [1e6, 1e-3]),
        ("Mm", "LENGTH", [1e-3, 1e6]),
        ("mt", "MASS", [1e3, 1]),
        ("ton_force", "FORCE", [9806.65, 8896.44323]),
    ],
)
def test_a_unit_with_two_meanings_is_refused_with_a_spelling_for_each(unit, dimension, meanings):
    with pytest.raises(jb.CaseError, match="two meanings") as caught:
        quantity(f"30 {unit}", dimension)
    spellings = re.findall(r'"([^"]*)" for', str(caught.value))
    assert_allclose([quantity(f"1 {each}", dimension) for each in spellings], meanings, rtol=1e-9)


def test_a_half_turn_and_an_inch_are_exact():
    assert (quantity("180 deg", "ANGLE"), quantity("1 in", "LENGTH")) == (np.pi, 0.0254)


@pytest.mark.parametrize(
    "path",
    [p for p in sorted(CASES.rglob("*.toml")) if "#> exit = 2" not in p.read_text()],
    ids=lambda path: path.stem,
)
def test_a_case_written_and_read_back_is_the_same(path, tmp_path):
    case, units, *_ = read_case(path)
    (tmp_path / "own.toml").write_text(case_text(case, units))
    jb.save(case, tmp_path / "si.toml")
    for name in ("own.toml", "si.toml"):
        assert_same_case(jb.load(tmp_path / name), case)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings_line_ends_and_letter_case(encoding, tmp_path):
    text = LEAF.replace("0.4 mm", "400 µm").replace('"rectangle"', '"Rectangle"')
    (tmp_path / "leaf.toml").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert_same_case(jb.load(tmp_path / "leaf.toml"), jb.load(CONFIGS / "case-1-end-force.toml"))


def with_table(tmp_path, table):
    (tmp_path / "h.csv").write_text(table)
    (tmp_path / "leaf.toml").write_text(LEAF.replace('"0.4 mm"', '{ file = "h.csv" }'))
    return jb.load(tmp_path / "leaf.toml").section.thickness


@pytest.mark.parametrize(
    "table",
    [
        "u,h [mm]\n0,0.6\n0.25,0.5\n1,0.4\n",
        "A leaf\n\nu;h (mm)\n0;0,6\n\n0,25;0,5\n1;0,4\n;\n",
        "h [um]\tu\n600\t0\n500\t0.25\n400\t1",
        "Leaf,second try\nu,h\n,mm\n0,0.6\n0.25,0.5\n1,0.4\n",
        "Leaf,second try\nu,h [mm]\n0,0.6\n0.25,0.5\n1,0.4\n",
        "u,h [mm]\n-,-\n0,0.6\n0.25,0.5\n1,0.4\n",
        "U,H [MM]\n0,0.6\n0.25,0.5\n1,0.4\n",
        "Size,8,0.4\nGauge,4,4\nu,h [mm]\n0,0.6\n0.25,0.5\n1,0.4\n",
        "Leaf,A 1\n# u,h [mm]\n0,0.6\n# 0.1,9\n0.25,0.5\n1,0.4\n",
        "Leaf\nh, u\nmm, \n0.6, 0\n0.5, 0.25\n0.4, 1\n",
        "u,h [mm],Position,Unit\n0,0.6,1,N\n0.25,0.5,2,N\n1,0.4,3,N\n",
        "u,h [mm],23\n0,0.6\n0.25,0.5\n1,0.4\n",
        "u,h,strain\n-,mm,1\n0,0.6,0.1\n0.25,0.5,0.1\n1,0.4,0.1\n",
        "place,U,h [mm],note\nroot,0,0.6\nmid,0.25,0.5\ntip,1,0.4,thin; check\n",
    ],
)
def test_profile_from_csv(table, tmp_path):
    profile = with_table(tmp_path, table)
    assert_allclose([profile.u, profile.values], [[0, 0.25, 1], [6e-4, 5e-4, 4e-4]])


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("u,h\n0,0.6\n1,0.4\n", r'h.csv: a column needs a unit in its header, such as "h \[mm\]"'),
        ("u,h [mm]\n0,0.6\n1,thin\n", 'h.csv: line 3: "thin" is not a number'),
        ("u,h [mm]\n0,0.6\n0.5,0.4\n", "must rise from 0 to 1"),
        ("u;h [um]\n0;1,500\n1;400\n", "ambiguous"),
        ("u,h [mm]\nn/a,0.7\n0,0.6\n1,0.4\n", 'line 2: "n/a" is not a number'),
        ("u;h [um]\n0;1 500,5\n1;400\n", "nothing between the thousands"),
        ("n,u,h [mm]\n1,0,0.6\n2,1,0.4\nMean,0.5,0.5\n", 'line 4 starts with "Mean"'),
        ("u,h [um],note\n0,1,250\n1,950\n", "line 2 has more numbers"),
        ("u,h [mm]\n0,0.6\n1,0.4\nu,b [mm]\n0,6\n1,4\n", "line 4 is a header or remark"),
        ("", "no rows of numbers"),
        ("u,h [mm]\n0,0,6\n1,0,4\n", "line 2 has 3 columns, not 2"),
        ("u,h [mm]\n0,0.6\n0.5\n1,0.4\n", "line 3 has no value in column 2"),
        ("u,h [mm],b [mm]\n0,0.6,6\n1,0.4,6\n", '"u", "h", "b"; say which'),
        ("0,0.6,6\n1,0.4,6\n", "3 columns and no header"),
    ],
)
def test_faulty_csv(table, words, tmp_path):
    with pytest.raises(jb.CaseError, match=words):
        with_table(tmp_path, table)


MACHINE = """Specimen;Leaf 7
Width;6,0;mm

Time;Extension;Load;{}
(s);(mm);(kN);({})
0,0;-1,000;-0,001;0,1
0,5;-2,500;-0,002;0,2
"""


def test_a_testing_machines_export(tmp_path):
    expected = [[-1, -2], [-1e-3, -2.5e-3]]
    assert_allclose(measured_curve(tmp_path, MACHINE.format("Strain", "%")), expected)
    two_lengths = MACHINE.format("Crosshead", "mm")
    chosen = measured_curve(tmp_path, two_lengths, 'columns = ["load", "Extension"]')
    assert_allclose(chosen, expected)
    for more, words in (
        ("", "say which hold end.fy and end.uy"),
        ('columns = ["Force", "Extension"]', 'no column "Force"; its columns are "Time"'),
        ('columns = ["Extension", "Load"]', "is a length; a force is needed"),
        ('columns = ["Load"]', "must list two names"),
    ):
        with pytest.raises(jb.CaseError, match=words):
            measured_curve(tmp_path, two_lengths, more)


def test_thousands_of_points_below_a_table_of_results(tmp_path):
    points = np.random.default_rng(0).uniform(-9, -1, (5000, 2))
    results = "Results\n,Peak,Travel\n,(N),(mm)\n1,9.0,8.5\n\n"
    curve = "Load,Extension\n(N),(mm)\n" + "".join(f'"{f}","{y}"\n' for f, y in points)
    assert_allclose(measured_curve(tmp_path, results + curve), (points * [1, 1e-3]).T)
    with pytest.raises(jb.CaseError, match="keep one table"):
        measured_curve(tmp_path, curve + curve.replace("(N)", "(kN)"))


def test_the_name_of_a_column_is_not_taken_for_another(tmp_path):
    curve = measured_curve(tmp_path, "uy,fy\n(mm),(N)\n-1,-2\n-3,-4\n")
    assert_allclose(curve, [[-2, -4], [-1e-3, -3e-3]])
    with pytest.raises(jb.CaseError, match=r'"end\.fx" where end\.fy is needed'):
        measured_curve(tmp_path, "end.fx [N],uy [mm]\n-1,-2\n-3,-4\n")


def test_a_percentage_hides_no_unit_in_a_file_without_units(tmp_path):
    (tmp_path / "h.csv").write_text("u [%],h [mm]\n0,0.6\n100,0.4\n")
    text = LEAF.replace('"0.4 mm"', '{ file = "h.csv" }')
    (tmp_path / "leaf.toml").write_text(re.sub(r'"(\S+) (mm|GPa|N)"', r"\1", text))
    with pytest.raises(jb.CaseError, match="thickness: has a unit, but the rest"):
        jb.load(tmp_path / "leaf.toml")


def test_names_of_measures_and_parameters_in_any_letter_case(tmp_path):
    text = (CONFIGS / "leaf-spring.toml").read_text().replace(" = ", "\N{NO-BREAK SPACE}= ")
    for name in ("mass", "section.thickness", "end.fy", "displacement"):
        text = text.replace(f'"{name}"', f'"{name.title()}"')
    (tmp_path / "leaf.toml").write_text(text, encoding="utf-8")
    assert_same_case(jb.load(tmp_path / "leaf.toml"), jb.load(CONFIGS / "leaf-spring.toml"))


@pytest.mark.parametrize(
    ("typed", "meant"), [("±0.02 mm", 2e-5), ("+/- 0.02 mm", 2e-5), ("+-2 %", "2 %")]
)
def test_a_tolerance_as_a_drawing_gives_it(typed, meant, tmp_path):
    tolerance = f'[[design.tolerances]]\nparameter = "section.width"\nplus_minus = "{typed}"'
    text = (CONFIGS / "leaf-spring.toml").read_text() + tolerance
    (tmp_path / "leaf.toml").write_text(text, encoding="utf-8")
    assert jb.load(tmp_path / "leaf.toml").design.tolerances[0].plus_minus == meant


def test_points_from_csv(tmp_path):
    (tmp_path / "p.csv").write_text("x [mm],y [in]\n0,0\n20,1\n50,0\n")
    points = LEAF.replace('"straight"\nlength = "50 mm"', '"points"\nfile = "p.csv"')
    (tmp_path / "leaf.toml").write_text(points)
    assert_allclose(jb.load(tmp_path / "leaf.toml").get("centerline.y"), [0, 0.0254, 0])
    (tmp_path / "p.csv").write_text("x [mm],y [mm],z [mm]\n0,0,0\n20,1,5\n50,0,0\n")
    with pytest.raises(jb.CaseError, match="z that varies"):
        jb.load(tmp_path / "leaf.toml")


def test_three_columns_of_a_table_make_a_wire_form(tmp_path):
    (tmp_path / "p.csv").write_text("z [mm],x [mm],y [mm]\n0,0,0\n5,20,1\n0,50,0\n")
    shape = 'shape = "points"\nfile = "p.csv"\ncolumns = ["x", "y", "z"]'
    text = (CASES / "assemblies/overhang.toml").read_text()
    (tmp_path / "case.toml").write_text(
        text.replace('shape = "straight"\nlength = "100 mm"', shape)
    )
    assert_allclose(jb.load(tmp_path / "case.toml").get("centerline.z"), [0, 0.005, 0])


@pytest.mark.parametrize(("written", "meant"), [("3000 rpm", "50 Hz"), ("60 rad/s", "9.5493 Hz")])
def test_an_angular_speed_is_refused_with_the_frequency_that_it_means(written, meant):
    with pytest.raises(jb.CaseError, match=meant):
        size_of(written.split()[1], Dimension.FREQUENCY, written)
