"""The main curve is that of the load that does the work."""

import numpy as np
import pytest
from beams import EI, L, leaf
from numpy.testing import assert_allclose

import jaxbeam as jb
from jaxbeam.io.units import si_units
from jaxbeam.report.curves import main_curve
from jaxbeam.report.highlights import main_columns
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report, measured
from jaxbeam.web.answers import quick_answer

SMALL, IN_THE_MIDDLE = jb.Force(y=1e-5), jb.Force(y=1e-2, at=0.5)
AT_THE_END, OVERALL = ("end.uy", "end.fy"), ("deflection", "load_factor")
CURVES = {
    "a large force in the middle": (leaf(SMALL, IN_THE_MIDDLE), OVERALL),
    "a large moment in the middle": (leaf(SMALL, jb.Moment(z=1e-3, at=0.5)), OVERALL),
    "a large distributed load": (leaf(SMALL, jb.Distributed(y=1.0)), OVERALL),
    "a probe under the large force": (
        leaf(SMALL, IN_THE_MIDDLE, probes={"middle": 0.5}),
        ("middle.uy", "load_factor"),
    ),
    "a small force in the middle": (leaf(jb.Force(y=1.0), IN_THE_MIDDLE), AT_THE_END),
    "a large preload in the middle": (
        leaf(SMALL, jb.Force(y=1e-2, at=0.5, preload=True)),
        AT_THE_END,
    ),
    "a probe at the loaded end": (leaf(SMALL, probes={"tip": 1.0}), AT_THE_END),
}


def report_of(case):
    return Report(case, si_units(), **measured(jb.solve(case)))


@pytest.mark.parametrize("name", CURVES)
def test_the_curve_follows_the_load_that_does_most_of_the_work(name):
    case, expected = CURVES[name]
    assert main_curve(report_of(case)).axes == expected
    on_page = quick_answer(case, si_units(), None)["curve"]
    assert (on_page["x_name"], on_page["y_name"]) == expected and not on_page["absence"]


def test_the_curve_of_a_load_with_no_probe_ends_at_the_handbook_deflection():
    curve = quick_answer(leaf(SMALL, IN_THE_MIDDLE), si_units(), None)["curve"]
    assert_allclose(curve["x"][-1], (5e-2 / 48 + 1e-5 / 3) * L**3 / EI, rtol=1e-3)


@pytest.mark.parametrize("loads", [[jb.Force(y=1.0, preload=True)], [jb.Force(y=0.0)]])
def test_loads_that_do_not_grow_give_no_curve_and_say_so(loads):
    figure = jb.solve(case := leaf(*loads)).plot()
    assert "Force and travel" not in [axes.get_title() for axes in figure.axes]
    assert "no load grows" in figure.get_supxlabel()
    assert "no load grows" in quick_answer(case, si_units(), None)["curve"]["absence"]


def test_the_table_shows_a_force_that_moves_nothing():
    report = report_of(leaf(jb.Force(x=24.0), analysis={"stretch": False}))
    assert "end.fx" in main_columns(report)[0]


def test_rounding_is_shown_as_zero_and_a_small_result_is_not():
    report = report_of(leaf(jb.Moment(z=0.01, preload=True), jb.Moment(z=-0.01)))
    moments = without_noise(report, "end.mz", np.array([0.01, 1e-9, 1e-18]))
    assert moments.tolist() == [0.01, 1e-9, 0.0]
    frequencies = without_noise(report, "min.frequency.1", np.array([120.0, 0.5, 1e-4]))
    assert frequencies.tolist() == [120.0, 0.5, 0.0]
