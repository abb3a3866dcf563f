"""The tables of Khavvaji, Pashaei, Dardel and Alashti (2012), from the files in configs/."""

import numpy as np
from beams import CONFIGS, L
from numpy.testing import assert_allclose

import jaxbeam as jb


def table(name):
    solution = jb.solve(jb.load(CONFIGS / f"{name}.toml"))
    scales = {"end.ux": L, "end.uy": L, "end.rz": 2 * np.pi}
    return [abs(solution[measure][1:]) / scale for measure, scale in scales.items()]


def row(text):
    return np.array(text.split(), float)


def test_table_3_end_force():
    u, w, _ = table("case-1-end-force")
    elliptic_u = ".05643 .16064 .25442 .32894 .38763 .43459 .47293 .50483 .53182 .55500"
    elliptic_w = ".30172 .49346 .60325 .66996 .71379 .74457 .76737 .78498 .79906 .81061"
    assert_allclose(u, row(elliptic_u), atol=5e-6)
    assert_allclose(w, row(elliptic_w), atol=5e-6)


def test_table_4_end_moment_with_its_columns_swapped_back():
    u, w, turns = table("case-1-end-moment")
    assert_allclose(u, row(".3634 1 1.2122 1"), atol=5e-5)
    assert_allclose(w, row(".6366 .6366 .2122 0"), atol=5e-5)
    assert_allclose(turns, row(".25 .5 .75 1"), atol=1e-9)


def test_table_5a_clamped_free():
    u, w, turns = table("case-2-clamped-free")
    assert_allclose(
        u, row(".0088 .0331 .0685 .1099 .1533 .1963 .2372 .2756 .3110 .3436"), atol=6e-5
    )
    assert_allclose(
        w, row(".1235 .2385 .3396 .4252 .4959 .5539 .6015 .6406 .6731 .7002"), atol=6e-5
    )
    printed = ".0263 .0512 .0738 .0937 .1109 .1258 .1386 .1496 .1592 .1675"
    assert_allclose(turns, row(printed), atol=6e-5)


def test_table_5b_clamped_sliding_as_corrected():
    u, _, turns = table("case-2-clamped-sliding")
    assert_allclose(turns[0], 1 / (48 * 2 * np.pi), rtol=2e-4)
    assert_allclose([turns[-1], u[-1]], [0.032782, 0.007268], atol=5e-7)


def test_table_5c_pinned_sliding():
    u, _, turns = table("case-2-pinned-sliding")
    assert_allclose(
        u, row(".0004 .0017 .0037 .0066 .0102 .0144 .0193 .0248 .0307 .0371"), atol=6e-5
    )
    printed = ".0066 .0132 .0198 .0262 .0326 .0389 .0450 .0509 .0567 .0623"
    assert_allclose(turns, row(printed), atol=6e-5)


def test_cases_3_and_4_against_collocation():
    assert_allclose(table("case-3-sliding-moment")[2][-1] * 2 * np.pi, 2.151920572, rtol=1e-7)
    assert_allclose(table("case-4-tapered-ramp")[2][-1] * 2 * np.pi, 0.6503880289, rtol=1e-7)
