"""Each public name is documented in full, and its example prints what it says."""

import ast
import dataclasses
import doctest
import inspect
import re
import textwrap

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from reference import ENTRIES

import jaxbeam as jb

MEMBERS = dict(ENTRIES)
RETURNED = {"CaseError", "SolveError", "Solution", "DesignResult", "Sensitivity", "StudyResult"}
"""Users do not make these, so their attributes are documented, and not their arguments."""
SLOW = {"design", "DesignResult", "sensitivity", "Sensitivity", "study", "StudyResult", "Solution"}


def written_docstring(thing):
    """From the source, since `__doc__` may be made up by `dataclass`, or inherited."""
    thing = getattr(thing, "fget", None) or getattr(thing, "_compute", thing)
    return ast.get_docstring(ast.parse(textwrap.dedent(inspect.getsource(thing))).body[0]) or ""


def section(docstring, title):
    found = re.search(rf"^{title}:\n((?:(?:    .*)?\n)*)", docstring + "\n", re.MULTILINE)
    return found[1] if found else ""


def shortcomings(thing, title="Args"):
    docstring, found = written_docstring(thing), []
    if not docstring.partition("\n\n")[0].endswith("."):
        found.append("no summary")
    names = set(inspect.signature(thing).parameters) if callable(thing) else set()
    names = {name for name in names - {"self"} if not name.startswith("_")}
    if thing is jb.SolveError:
        names.remove("message")  # which is its `str`
    listed = set(re.findall(r"^    (\w+)(?: \(.+\))?: \S", section(docstring, title), re.MULTILINE))
    found += [f"{title} lacks {name}" for name in sorted(names - listed)]
    found += [f"{title} has no use for {name}" for name in sorted(listed - names)]
    gives = inspect.isfunction(thing) and inspect.signature(thing).return_annotation is not None
    if gives and not section(docstring, "Returns"):
        found.append("no Returns")
    if ">>> " not in section(docstring, "Example"):
        found.append("no Example")
    return found


def documented(name):
    """The thing of this name, and then its members."""
    thing = getattr(jb, name)
    return {name: thing} | {f"{name}.{own}": getattr(thing, own) for own in MEMBERS.get(name, ())}


@pytest.mark.parametrize("name", jb.__all__)
def test_a_public_name_is_documented_in_full(name):
    for place, thing in documented(name).items():
        assert not shortcomings(thing, "Attributes" if place in RETURNED else "Args"), place


@dataclasses.dataclass
class Bare:
    length: float


class Heir(jb.Straight):
    pass


def outdated(length, width) -> float:
    """Find an area.

    Args:
        length: In m.
        height: In m.

    Example:
        To be written.
    """


def test_the_check_finds_what_is_missing():
    assert Bare.__doc__ and inspect.getdoc(Heir)
    assert shortcomings(Bare) == ["no summary", "Args lacks length", "no Example"]
    assert "no summary" in shortcomings(Heir) and "Args lacks heading" in shortcomings(Heir)
    assert shortcomings(outdated) == [
        "Args lacks width",
        "Args has no use for height",
        "no Returns",
        "no Example",
    ]


def run_example(place, thing, names):
    """Gives the names as the example leaves them."""
    test = doctest.DocTestParser().get_doctest(written_docstring(thing), names, place, None, 0)
    report = []
    outcome = doctest.DocTestRunner(verbose=False).run(test, out=report.append, clear_globs=False)
    assert outcome.attempted and not outcome.failed, "".join(report)
    return test.globs


@pytest.mark.parametrize(
    "name", [pytest.param(name, marks=[pytest.mark.slow] * (name in SLOW)) for name in jb.__all__]
)
def test_the_examples_print_what_they_say(name, tmp_path, monkeypatch):
    """All may use the `leaf` of `Case`, and a member goes on from the example of its class."""
    monkeypatch.chdir(tmp_path)
    names = run_example("Case", jb.Case, {"jb": jb, "jax": jax, "jnp": jnp, "np": np})
    (_, thing), *members = documented(name).items()
    names = run_example(name, thing, names)
    for place, member in members:
        run_example(place, member, names)
