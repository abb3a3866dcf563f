"""Random curves, laid out as testing machines and spreadsheets do, are read as they were meant."""

import numpy as np
from case_files import LEAF, measured_curve, seeded
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

FORCES = {"N": 1, "kN": 1e3, "lbf": 4.4482216152605, "kgf": 9.80665}
LENGTHS = {"mm": 1e-3, "um": 1e-6, "in": 0.0254, "m": 1}
TITLES = [[], ["Test 12"], ["Specimen", "leaf 7"], ["Width", "6", "mm"], ["Date", "2024-01-31"]]
OTHERS = [("Time", "s"), ("Strain", "%"), ("Stress", "MPa")]
HEADERS = [["{} [{}]"], ["{} ({})"], ["{}_{}"], ["{0}", "{1}"], ["{0}", "({1})"]]
LOADED_FAR = LEAF + '[[loads]]\ntype = "force"\ny = "-1000 kN"\n'
"""So that every curve lies on its path."""


def one_of(options):
    return st.sampled_from(list(options))


@seeded(50)
@given(
    force=st.tuples(one_of(["Load", "Force", "F", "Standard force"]), one_of(FORCES)),
    travel=st.tuples(one_of(["Extension", "Travel", "s", "Crosshead"]), one_of(LENGTHS)),
    others=st.lists(one_of(OTHERS), unique=True),
    titles=st.lists(one_of(TITLES), max_size=3),
    header=one_of(HEADERS),
    marks=one_of([",.", ";.", ";,", "\t.", "\t,"]),
    digits=one_of([".4f", ".5E", "+.2f"]),
    cell=one_of(["{}", '"{}"', " {} "]),
    is_padded=st.booleans(),
    seed=st.integers(0, 2**32),
)
def test_any_layout(
    tmp_path_factory, force, travel, others, titles, header, marks, digits, cell, is_padded, seed
):
    random, (delimiter, decimal) = np.random.default_rng(seed), marks
    columns = [force, travel, *others]
    values = -random.integers(1, 10**5, (random.integers(2, 9), len(columns))) / 100
    rows = [[form.format(*column) for column in columns] for form in header]
    rows += [[f"{value:{digits}}".replace(".", decimal) for value in row] for row in values]
    order = random.permutation(len(columns))
    rows = [*titles, *([row[index] for index in order] for row in rows)]
    width = (len(columns) + 1) * is_padded
    lines = [[*map(cell.format, row), *[""] * (width - len(row))] for row in rows]
    table = "\n".join(map(delimiter.join, lines))
    curve = measured_curve(tmp_path_factory.getbasetemp(), table, leaf=LOADED_FAR)
    assert_allclose(curve, (values[:, :2] * [FORCES[force[1]], LENGTHS[travel[1]]]).T, rtol=1e-13)
