"""The examples in the manual run."""

import re

import pytest
from beams import ROOT

import jaxbeam as jb


@pytest.mark.parametrize(
    "page", ["README.md", "docs/python.md", "docs/design.md", "docs/studies.md"]
)
@pytest.mark.slow
def test_the_python_of_a_page_runs_and_prints_numbers(page, monkeypatch, capsys):
    monkeypatch.chdir(ROOT)
    exec("\n".join(re.findall(r"```python\n(.*?)```", (ROOT / page).read_text(), re.DOTALL)), {})
    printed = capsys.readouterr().out
    assert re.search(r"\d", printed) and "nan" not in printed


def test_every_public_name_is_documented():
    manual = "".join((ROOT / f"docs/{p}.md").read_text() for p in ("python", "design", "studies"))
    for name in jb.__all__:
        assert getattr(jb, name).__doc__ and re.search(rf"\b{name}\b", manual), name
