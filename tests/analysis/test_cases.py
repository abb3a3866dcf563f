"""Case files whose `#>` lines, a TOML document, say what they must give."""

import re
import tomllib

import numpy as np
import pytest
from beams import CASES

import jaxbeam as jb


def expectations(path):
    lines = path.read_text().splitlines()
    return tomllib.loads("\n".join(line[2:] for line in lines if line.startswith("#>")))


def look_up(case, solution, design, path):
    part, *rest = path.split("/")
    if part == "load_cases":
        own = design.load_cases[rest[0]] if design else jb.solve(case, load_case=rest[0])
        return look_up(case, own, design, "/".join(rest[1:]))
    if part == "status":
        return "ok" if design.ok else "infeasible"
    if part == "critical_points":
        return getattr(solution.critical_points[int(rest[0])], rest[1])
    if part == "design":
        is_fit = rest[0] == "fit"
        return getattr(design.fit[int(rest[1])], rest[2]) if is_fit else design.variables[rest[1]]
    values = np.asarray((solution if part == "steps" else solution.fields)[rest[0]])
    if len(rest) == 1:
        return values
    return values[int(rest[1][:-1]) :] if rest[1].endswith(":") else values[int(rest[1])]


def check(path):
    if "says" in expectations(path) and expectations(path).keys().isdisjoint(("expect", "warns")):
        return check_refusal(path)
    spec, case, design = expectations(path), jb.load(path), None
    if spec.get("run") == "design":
        design = jb.design(case)
        assert design.ok == (spec.get("exit", 0) == 0)
    solution = design.solution if design else jb.solve(case)
    assert spec.keys() & {"expect", "warns", "quiet"}
    for rule in spec.get("expect", ()):
        got = look_up(case, solution, design, rule["at"])
        got = abs(got) if rule.get("magnitude") else got
        if isinstance(rule.get("is"), str | bool):
            assert np.all(got == rule["is"]), rule["at"]
        elif "is" in rule:
            tolerances = {"rtol": rule.get("rel", 0), "atol": rule.get("abs", 0)}
            np.testing.assert_allclose(got, rule["is"], **tolerances, err_msg=rule["at"])
        else:
            assert np.all((got >= rule.get("min", -np.inf)) & (got <= rule.get("max", np.inf))), (
                rule
            )
    if "warns" in spec or "quiet" in spec:
        codes = {warning.code for warning in solution.warnings}
        assert set(spec.get("warns", ())) <= codes and codes.isdisjoint(spec.get("quiet", ()))


def is_slow(path):
    """Designs, plates and bounded solves compile kernels of their own."""
    has_own_kernels = re.search(r"^(plate = true|bounds)", path.read_text(), re.MULTILINE)
    return bool(has_own_kernels) or expectations(path).get("run") == "design"


def cases_in(*folders):
    paths = [path for folder in folders for path in sorted((CASES / folder).glob("*.toml"))]
    marked = [pytest.param(path, marks=[pytest.mark.slow] * is_slow(path)) for path in paths]
    return pytest.mark.parametrize("path", marked, ids=lambda path: path.stem)


@cases_in(
    *("planar", "spatial", "stability", "design", "springs", "assemblies", "refused"),
    *("travel", "frequencies", "plates", "service", "parts"),
)
def test_case_gives_its_expected_results(path):
    check(path)


@pytest.mark.slow
@cases_in("as-given")
def test_data_as_it_comes_gives_its_expected_results(path):
    check(path)


def check_refusal(path):
    with pytest.raises(jb.CaseError) as caught:
        jb.solve(jb.load(path))
    message = "\n".join(map(str, caught.value.faults))
    assert all(text in message for text in expectations(path)["says"])
