"""Tables in the shapes that testing machines and CAD programs write. The numbers are made up."""

import pytest
from case_files import LEAF, measured_curve
from numpy.testing import assert_allclose

import jaxbeam as jb

CURVE = [[-1, -2, -3], [-1e-3, -2.5e-3, -4e-3]]
LBF = 4.4482216152605


@pytest.mark.parametrize(
    ("table", "more"),
    [
        pytest.param(
            "Rig|2|.|/\t\t\n\nAcquisition\t\tTime:\t5\ts\nClock\tStroke\tForce\ns\tmm\tkN\n"
            "0\t-1\t-0.001\n1\t-2.5\t-2E-03\n\n"
            "Acquisition\t\tTime:\t9\ts\nClock\tStroke\tForce\ns\tmm\tkN\n2\t-4\t-0.003\n",
            "",
            id="a header before each block",
        ),
        pytest.param(
            "Cycle,1\nLoad (N),Way (mm)\n-1,-1\n-2,-2.5\nCycle,2\nLoad (N),Way (mm)\n-3,-4\nEnd\n",
            "",
            id="numbered blocks and a last word",
        ),
        pytest.param(
            "Peak,3.0,@,No.3\nNo.,Force,Unit,Travel,Unit,Judge,Time\n1,-1,N,-1,mm,OK,9:00:01 AM\n"
            "2,-2000,mN,-2.5,mm,OK,9:00:02 AM\n3,-3,N,-4,mm,NG,9:00:03 AM\n",
            "",
            id="units in columns of their own",
        ),
        pytest.param("Way;Load\n-1;mm;-1;N\n-2,5;mm;-2;N\n-4;mm;-3;N\n", "", id="unnamed units"),
        pytest.param("-1 mm,-1 N\n-2.5 mm,-2 N\n-4 mm,-3 N\n", "", id="a unit after each number"),
        pytest.param(
            "TIME (S),STROKE (MM),LOAD (KN)\n0,-1,-0.001\n1,-2.5,-0.002\n2,-4,-0.003\n",
            "",
            id="capitals",
        ),
        *(
            pytest.param(
                f"Mass (g),Way (mm),Load ({unit})\n".replace("Mass (g)", other)
                + "".join(f"7,{1e3 * y},{f / LBF}\n" for f, y in zip(*CURVE, strict=True)),
                "",
                id=unit,
            )
            for unit, other in (("lbF", "Mass (g)"), ("LBF", "Time (s)"), ("lbs", "Time (s)"))
        ),
        pytest.param("M (Nm),s (mm),F (N)\n1,-1,-1\n1,-2.5,-2\n1,-4,-3\n", "", id="no nanometres"),
        pytest.param("Way [mm], Load [N]\n-1, -1\n-2.5, -2\n-4, -3\n", "", id="comma and space"),
        pytest.param(
            "12345\nF (Newtons),s (mm.)\n-1,-1\n-2,-2.5\n-3,-4\n", "", id="a number as title"
        ),
        pytest.param("s (mm),F (N)\n# zeroed\nGo\n-1,-1\n-2.5,-2\n-4,-3\n", "", id="remarks below"),
        pytest.param("s,F\nmm,N\nCh1,Ch2\n-1,-1\n-2.5,-2\n-4,-3\n", "", id="a row of channels"),
        pytest.param("Way mm Axial load N\n-1 -1\n-2.5 -2\n-4 -3\n", "", id="spaced units"),
        pytest.param(
            "Way mm,Strain mm/mm,Rate N/mm,Load N\n-1,0,0,-1\n-2.5,0,0,-2\n-4,0,0,-3\n",
            "",
            id="compound units in names",
        ),
        pytest.param(
            "Way_mm,Load_kN,Peak\n-1,-.001,N\n-2.5,-.002,N\n-4,-.003,Y\n", "", id="N for no"
        ),
        pytest.param(
            "Way,Load,Way unit,Load unit\n-1,-1,mm,N\n-2.5,-2,mm,N\n-4,-3,mm,N\n",
            "",
            id="units last",
        ),
        pytest.param(
            "Extension,Load\n-1,-1\n-2.5,-2\n-4,-3\n", 'units = ["N", "mm"]', id="order by names"
        ),
        pytest.param("t_s,Way_mm,Load/N\n0,-1,-1\n1,-2.5,-2\n2,-4,-3\n", "", id="units in names"),
        pytest.param(
            "# run 3\n# Axial load [N] Cross head [mm]\n -1   -1\n -2 -2.5\n# pause\n -3   -4\n",
            "",
            id="spaces and remarks",
        ),
        pytest.param(
            "A,,B,\nForce,Way,Force,Way\nN,mm,N,mm\n-1,-1,-5,-1\n-2,-2.5,-6,-2\n-3,-4,-7,-3\n"
            ",,-8,-4\n,,-9,-5\n",
            "columns = [1, 2]",
            id="specimens side by side",
        ),
        pytest.param(
            "UNIT = N,mm\nNOTE = ,\n-1,-1\n-2,-2.5\n-3,-4\n", 'units = ["N", "mm"]', id="no units"
        ),
    ],
)
def test_a_measured_curve(table, more, tmp_path):
    assert_allclose(measured_curve(tmp_path, table, more), CURVE)


@pytest.mark.parametrize(
    ("table", "more", "words"),
    [
        ("No,Way (mm),Load (N)\nA,#DIV/0!,0\nA,-1,-1\nA,-2,-2\n", "", 'line 2: "#DIV/0!"'),
        ("Way (mm),Load (N)\n#N/A,#N/A\n-1,-1\n", "", 'line 2: "#N/A"'),
        ("Way (mm),Load (N)\n-1,-1\n-2,err\nWay (mm),Load (N)\n-3,-3\n", "", 'line 3: "err"'),
        ("WAY (MM),LOAD (MN)\n-1,-1\n", "", '"MN" may be "mN" or "MN"'),
        ("-1 mm,-1 N\n-2,-2 N\n", "", "line 2 lacks the unit"),
        ("t(s) Way(mm) Load(N)\n0 -1 -1\n1 -2\n2 -3 -3\n", "", "line 3 has 2 columns, not 3"),
        ("Way (mm),Load (N)\n-1,-1\n", 'units = ["kN", "mm"]', '"N" by its own word, not in "kN"'),
        ("Time,Load (N)\n1,-1\n", 'units = ["N", "mm"]', 'the column "Time" where'),
        ("Travel,Load (N),Width (mm)\n-1,-1,8\n", 'units = ["N", "mm"]', "say which hold"),
        ("No,Unit,Load,Unit,Travel\n1,N,-2,mm,-1\n", 'units = ["N", "mm"]', "say which hold"),
        ("Weg 1/100 mm,Kraft N\n-1,-1\n", "", "needs a unit"),
        ("-1,-1\n", "", r'give units = \["N", "mm"\]'),
        ("F,s,F,s\nN,mm,N,mm\n-1,-1,-1,-1\n", "", "by their numbers"),
    ],
)
def test_a_doubtful_curve_is_refused(table, more, words, tmp_path):
    with pytest.raises(jb.CaseError, match=words):
        measured_curve(tmp_path, table, more)


def points_from(tmp_path, table, more=""):
    (tmp_path / "p.txt").write_text(table)
    centerline = f'"points"\nfile = "p.txt"\n{more}'
    (tmp_path / "leaf.toml").write_text(LEAF.replace('"straight"\nlength = "50 mm"', centerline))
    centerline = jb.load(tmp_path / "leaf.toml").centerline
    return [centerline.x, centerline.y]


@pytest.mark.parametrize(
    ("table", "more"),
    [
        ("0,0,0\n20,1.5,-0.0000001\n50,0,0\n", 'unit = "mm"'),
        ("  0.0   0.0  7\n 20.0   1.5  7\n 50.0   0.0  7\n", 'unit = "mm"'),
        ("0 0\n20 1,5\n50 0\n", 'unit = "mm"'),
        ("Blade section\n0 0\n2 0.15\n5 0\n", 'unit = "cm"'),
        ("0mm 0mm 0mm\n20mm 1.5mm 0mm\n5cm 0mm 0mm\n", ""),
        ("0 mm 0 mm\n20 mm 1.5 mm\n50 mm 0 mm\n", ""),
        ("x [mm],y [mm]\n0,0\n20,1.5\n20,1.5\n20.000000001,1.5\n50,0\n", 'unit = "mm"'),
        ("3\n0 0 0 mm\n20 1.5 0 mm\n50 0 0 mm\n", ""),
        ("0, 0.0\n20, 1.5\n50, 0\n", 'unit = "mm"'),
        ("cm\nx,y\n0,0\n2,0.15\n5,0\n", ""),
        ("0,9,0\n20,9,1.5\n50,9,0\n", 'unit = "mm"\ncolumns = [1, 3]'),
    ],
)
def test_the_points_of_a_centerline(table, more, tmp_path):
    assert_allclose(points_from(tmp_path, table, more), [[0, 0.02, 0.05], [0, 1.5e-3, 0]])


@pytest.mark.parametrize(
    ("table", "more", "words"),
    [
        ("0,0,0\n20,0,1.5\n50,0,0\n", 'unit = "mm"', "z that varies"),
        ("x [um];y [um]\n0;0\n900;600\n1 500;1 200\n", "", "between the thousands"),
        ("x [mm],y [mm]\n0,0\n10,1\n20,3\n30 7\n", "", 'line 5: "30 7"'),
        ("x [mm],y [mm]\n0,0\n10,1\n–30,–7\n", "", "line 4"),
        ("0 0\n10,1\n20,3\n30,7\n", 'unit = "mm"', "line 1"),
        ("0,0\n20,1.5\n", "", 'give unit = "mm"'),
        ("0,0\n20,1.5\n", 'unit = "N"', 'centerline.unit: "N" is a force'),
        ("x [in],y [in]\n0,0\n2,1\n", 'unit = "mm"', '"in" by its own word'),
        ("0,0\n20,1.5\n", 'unit = "mm"\nlayer = "A"', "is for a drawing"),
    ],
)
def test_doubtful_points_are_refused(table, more, words, tmp_path):
    with pytest.raises(jb.CaseError, match=words):
        points_from(tmp_path, table, more)
