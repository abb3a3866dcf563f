"""What the tests of reading and writing files share."""

import csv
import os

import jax
import pytest
from beams import CONFIGS
from hypothesis import HealthCheck, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import jaxbeam as jb

LEAF = (CONFIGS / "case-1-end-force.toml").read_text()
WORDS = ["0", "1 mm", "-2 N", "1e308 km", "1e-320 m", "90°", "5 %", "nan", "", "1 degC", "x", "."]
WORDS += ["end.uy", "section.thickness", "loads.0", "loads.9.y", "design", "clamped", "h.csv"]
WORDS += ["step", "auto", "ground", "stage", "leaf", "leaf.1", "left", "slider", "7075-T6"]
KEYS = ["file", "columns", "values", "u", "interpolation", "at", "x", "z", "type", "min", "points"]
KEYS += ["unit", "units", "layer", "tolerance", "scale", "offset", "range", "plus_minus"]
KEYS += ["on", "shape", "name", "count", "mirror", "circle", "polygon", "hole", "load_case"]
JUNK = st.recursive(
    st.sampled_from(WORDS)
    | st.text(max_size=6)
    | st.integers(-3, 3)
    | st.integers()
    | st.floats()
    | st.booleans()
    | st.dates(),
    lambda parts: (
        st.lists(parts, max_size=3) | st.dictionaries(st.sampled_from(KEYS), parts, max_size=3)
    ),
    max_leaves=4,
)


def seeded(examples):
    """The same examples in every run. EXAMPLES_FACTOR=50 in the environment searches deeper."""
    return settings(
        derandomize=True,
        deadline=None,
        max_examples=examples * int(os.environ.get("EXAMPLES_FACTOR", 1)),
        suppress_health_check=list(HealthCheck),
    )


def assert_same_case(one, other):
    assert jax.tree.structure(one.replace({"design": None})) == jax.tree.structure(
        other.replace({"design": None})
    )
    for a, b in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        assert_allclose(a, b, rtol=1e-15)
    assert repr(one.design) == repr(other.design)


def assert_holds(now, stored, place=""):
    """Every entry that was stored; there may be new ones."""
    if isinstance(stored, dict):
        for name in stored.keys() - {"iterations", "message"}:
            assert_holds(now[name], stored[name], f"{place}/{name}")
    elif isinstance(stored, list):
        assert len(now) == len(stored), place
        for pair in zip(now, stored, strict=True):
            assert_holds(*pair, place)
    else:
        noise = 1e-3 if "stress" in place else 1e-11
        assert now == (pytest.approx(stored, 1e-6, noise) if type(stored) is float else stored), (
            place
        )


def header(path):
    with path.open(encoding="utf-8") as file:
        return set(next(csv.reader(file)))


def read_or_refuse(path):
    """Gives the case if it is read, and then it must be written back unchanged."""
    try:
        case = jb.load(path)
    except jb.CaseError as error:
        assert error.faults and all(fault.message for fault in error.faults)
        return None
    jb.save(case, path.with_name("saved.toml"))
    assert_same_case(jb.load(path.with_name("saved.toml")), case)
    return case


def measured_curve(tmp_path, table, more="", leaf=LEAF):
    (tmp_path / "test.csv").write_text(table)
    fit = '[[design.fit]]\nmeasure = "end.uy"\nagainst = "end.fy"\nfile = "test.csv"\n'
    variable = '[[design.variables]]\nparameter = "section.width"\nmin = "1 mm"\nmax = "9 mm"\n'
    (tmp_path / "leaf.toml").write_text(leaf + variable + fit + more)
    (curve,) = jb.load(tmp_path / "leaf.toml").design.fit
    return [curve.at, curve.values]
