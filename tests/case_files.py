"""What the tests of reading and writing files share."""

import jax
from beams import CONFIGS
from numpy.testing import assert_allclose

import jaxbeam as jb

LEAF = (CONFIGS / "case-1-end-force.toml").read_text()


def assert_same_case(one, other):
    assert jax.tree.structure(one.replace({"design": None})) == jax.tree.structure(
        other.replace({"design": None})
    )
    for a, b in zip(jax.tree.leaves(one), jax.tree.leaves(other), strict=True):
        assert_allclose(a, b, rtol=1e-15)
    assert repr(one.design) == repr(other.design)


def measured_curve(tmp_path, table, more=""):
    (tmp_path / "test.csv").write_text(table)
    fit = '[[design.fit]]\nmeasure = "end.uy"\nagainst = "end.fy"\nfile = "test.csv"\n'
    variable = '[[design.variables]]\nparameter = "section.width"\nmin = "1 mm"\nmax = "9 mm"\n'
    (tmp_path / "leaf.toml").write_text(LEAF + variable + fit + more)
    (curve,) = jb.load(tmp_path / "leaf.toml").design.fit
    return [curve.at, curve.values]
