"""Studies of k = E b h³ / 4 L³, whose statistics are known exactly."""

import json

import numpy as np
import pyarrow.parquet as pq
import pytest
from beams import ELASTICA, B, E, H, L, leaf, run
from matplotlib.image import imread
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import jaxbeam as jb
from jaxbeam.report.study_folder import watched_study
from jaxbeam.studies import workers
from jaxbeam.studies.plan import plan_of
from jaxbeam.studies.sampling import distribution

OFFSET, MODULUS = "section.thickness.offset", "material.youngs_modulus"
CUT = jb.Sampled(OFFSET, min=-0.1 * H, max=0.1 * H)
STEEL = jb.Sampled(MODULUS, min=0.8 * E, max=1.2 * E)
K = E * B * H**3 / (4 * L**3)
CURVE = jb.Design(fit=[jb.Fit("end.uy", against="end.fy", at=[-1], values=[-1 / K], tolerance=0.1)])


def studied(cut=CUT, modulus=STEEL, requirements=(), **table):
    study = jb.Study(measures="end.ky", parameters=[cut, modulus], **table)
    design = jb.Design(requirements=requirements) if requirements else None
    case = leaf(jb.Force(y=-1.0), steps=1, analysis=ELASTICA | {"linear": True})
    return case.replace({"study": study, "design": design})


def exact(columns):
    return K * (1 + np.asarray(columns[OFFSET]) / H) ** 3 * np.asarray(columns[MODULUS]) / E


def moment(spread, power):
    """Of a uniform variable about 1."""
    return ((1 + spread) ** (power + 1) - (1 - spread) ** (power + 1)) / (2 * spread * (power + 1))


def codes(result):
    return [warning.code for warning in result.warnings]


def test_monte_carlo_gives_quantiles_the_first_order_and_the_share_in_specification():
    requirements = [
        jb.Requirement("end.ky", equals=K, tolerance=0.15),
        jb.Requirement("end.ky", at=0, equals=K),
    ]
    cut, modulus = jb.Sampled(OFFSET, std=0.04 * H), jb.Sampled(MODULUS, values=[E])
    result = jb.study(studied(cut, modulus, requirements, samples=3000))
    assert_allclose(result["end.ky"], exact(result), rtol=1e-9)
    found, thickness = result.measures["end.ky"], stats.norm(1, 0.04)
    assert_allclose(found["quantiles"]["0.95"], K * thickness.ppf(0.95) ** 3, rtol=0.015)
    assert_allclose([found["first_order"][key] for key in ("mean", "std")], [K, 0.12 * K], 1e-9)
    low, high = result.share_met_interval
    assert low < np.diff(thickness.cdf(np.cbrt([0.85, 1.15])))[0] < high < low + 0.03
    assert result.share_met == np.mean(abs(result["end.ky"] / K - 1) <= 0.15)
    assert (result.samples, result.failed, codes(result)) == (3000, 0, ["no-tolerance"])


@pytest.mark.slow
def test_a_scale_away_from_one_has_its_first_order_and_yielding_is_counted():
    strength = 6 * L / (B * (2 * H) ** 2)
    case = studied(jb.Sampled("section.thickness.scale", min=1.9, max=2.1), samples=64)
    result = jb.study(case.replace({"material.yield_strength": strength}))
    parts = result.measures["end.ky"]["first_order"]["std_from"]
    assert_allclose(list(parts.values()), 8 * K * np.array([0.15, 0.2]) / np.sqrt(3), rtol=1e-9)
    assert_array_equal(result["yielded"], result["section.thickness.scale"] < 2)
    assert "yield" in codes(result)


def test_sobol_indices_of_a_product():
    result = jb.study(studied(method="sobol", samples=500))
    found = result.measures["end.ky"]
    mean = moment(0.1, 3)
    variance = moment(0.1, 6) * moment(0.2, 2) - mean**2
    first = np.array([moment(0.1, 6) - mean**2, mean**2 * (moment(0.2, 2) - 1)]) / variance
    assert (result.samples, result.solves) == (512, 2048)
    assert_allclose(list(found["sobol_first"].values()), first, atol=0.005)
    assert_allclose(list(found["sobol_total"].values()), 1 - first[::-1], atol=0.005)
    low, high = found["sobol_first_interval"][OFFSET]
    assert low < first[0] < high < low + 0.3
    assert_allclose([found["mean"], found["std"]], K * np.array([mean, variance**0.5]), rtol=2e-3)


def test_impossible_samples_are_counted_kept_and_left_out():
    result = jb.study(studied(jb.Sampled(OFFSET, min=-1.5 * H, max=H), samples=200))
    impossible = result[OFFSET] <= -H
    assert result.failed == impossible.sum() > 20 and "failed" in codes(result)
    assert_array_equal(result["ok"], ~impossible)
    assert set(result["reason"][impossible]) == {"section.thickness: must be positive."}
    assert np.isnan(result["end.ky"][impossible]).all()
    assert_allclose(result.measures["end.ky"]["mean"], exact(result)[~impossible].mean())


def test_a_stopped_study_goes_on_from_its_batches(tmp_path, monkeypatch):
    def stop(done, *_):
        if done >= 256:
            raise KeyboardInterrupt

    def counted(plan, batch, run_batch=workers.run_batch):
        redone.append(batch)
        return run_batch(plan, batch)

    case, redone = studied(samples=1000), []
    with pytest.raises(KeyboardInterrupt):
        watched_study(case, tmp_path, None, stop)
    kept = sorted((tmp_path / "samples").iterdir())
    kept[0].write_bytes(kept[0].read_bytes()[:100])
    monkeypatch.setattr(workers, "run_batch", counted)
    resumed = jb.study(case.replace({"title": "renamed"}), out=tmp_path)
    assert len(kept) == 4 and len(redone) == 16 - 3
    assert resumed.measures == jb.study(case).measures
    table = pq.read_table(tmp_path / "samples")
    assert table["sample"].to_pylist() == list(range(1000))
    assert_allclose(table["end.ky"], exact(table), rtol=1e-9)
    for other in (case.replace({"section.width": 1.01 * B}), studied(samples=1000, seed=1)):
        with pytest.raises(jb.CaseError, match="another case"):
            jb.study(other, out=tmp_path)


@pytest.mark.parametrize("points", [(22, 3), (8, 8)], ids=["curves", "map"])
def test_the_command_lists_and_draws_a_grid(points, tmp_path):
    cut = jb.Sampled(OFFSET, min=0, max=H, points=points[0])
    modulus = jb.Sampled(MODULUS, values=np.linspace(2 * E, E, points[1]))
    jb.save(studied(cut, modulus, method="grid"), tmp_path / "grid.toml")
    result = run("study", tmp_path / "grid.toml", "--json", "--out", tmp_path)
    found = json.loads(result.stdout)["study"]
    axes = {OFFSET: np.c_[found["grid"][OFFSET]], MODULUS: found["grid"][MODULUS]}
    assert result.exit_code == 0 and found["samples"] == np.prod(points)
    assert_allclose(found["measures"]["end.ky"]["values"], exact(axes), rtol=1e-9)
    assert imread(tmp_path / "report.png").std() > 0.05


@pytest.mark.parametrize(
    ("method", "words"), [("monte-carlo", "median"), ("sobol", "95% interval")]
)
def test_the_command_reports_a_sampled_study(method, words, tmp_path):
    jb.save(studied(method=method, samples=64), tmp_path / "case.toml")
    result = run("study", tmp_path / "case.toml", "--out", tmp_path)
    assert result.exit_code == 0 and words in result.stdout
    assert (tmp_path / "sobol.csv").exists() == (method == "sobol")
    assert words in (tmp_path / "report.html").read_text("utf-8")
    again = jb.study(jb.load(tmp_path / "case.toml"), out=tmp_path)
    assert_allclose(again.to_pandas()["end.ky"], again["end.ky"])
    assert words in again._repr_html_() and again.plot().axes
    assert imread(tmp_path / "report.png").std() > 0.05


def test_a_study_with_no_possible_sample_exits_with_3(tmp_path):
    jb.save(studied(jb.Sampled(OFFSET, min=-3 * H, max=-2 * H), samples=64), tmp_path / "a.toml")
    result = run("study", tmp_path / "a.toml", "--out", tmp_path)
    assert result.exit_code == 3 and "64 failed like this: section.thickness" in result.stdout


@pytest.mark.parametrize(
    ("case", "words"),
    [
        (studied(jb.Sampled(OFFSET, min=0)), "needs min and max"),
        (studied(jb.Sampled(OFFSET, std=1e-5), method="grid"), "no place in a grid"),
        (studied(jb.Sampled("section.depth", values=[1])), "not a parameter"),
        (studied(jb.Sampled("material.density", std=1)), "mean: is needed"),
        (studied(jb.Sampled("section.width", std=1e-5, min=-3e-5, max=3e-5)), "not deviations"),
        (
            studied(jb.Sampled("loads.0.y", min=-2, max=-1)).replace({"design": CURVE}),
            "against: changes with loads.0.y",
        ),
        (studied(STEEL), "repeats"),
        (studied(method="sobol", samples=5_000_000), "the limit is 10,000,000"),
        (leaf(jb.Force(y=1.0)), "study: is missing"),
    ],
)
def test_faulty_studies_are_named(case, words):
    with pytest.raises(jb.CaseError, match=words):
        jb.study(case)


@pytest.mark.parametrize(
    ("parameter", "keys", "mean", "std"),
    [
        ("material.youngs_modulus", {"std": "3 %"}, 115e9, 3.45e9),
        ("material.poisson_ratio", {"std": "10%"}, 0.3, 0.03),
        ("loads.0.y", {"plus_minus": "10 %"}, -2.0, 0.2 / np.sqrt(3)),
        ("loads.0.y", {"plus_minus": "10 %", "mean": -4.0}, -4.0, 0.4 / np.sqrt(3)),
        ("section.width", {"plus_minus": 6e-4}, 6e-3, 6e-4 / np.sqrt(3)),
    ],
)
def test_a_tolerance_about_the_value_of_the_case(parameter, keys, mean, std, tmp_path):
    table = jb.Study(parameters=[jb.Sampled(parameter, **keys)])
    jb.save(leaf(jb.Force(y=-2.0)).replace({"study": table}), tmp_path / "a.toml")
    law = distribution(plan_of(jb.load(tmp_path / "a.toml")).study.parameters[0])
    assert_allclose([law.mean(), law.std()], [mean, std])


def test_a_share_of_zero_is_refused():
    table = jb.Study(parameters=[jb.Sampled("section.thickness.offset", std="3 %")])
    with pytest.raises(jb.CaseError, match=r"which is zero; sample section\.thickness\.scale"):
        jb.study(leaf(jb.Force(y=1.0)).replace({"study": table}))
