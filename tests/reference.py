"""What the pages of the Python reference list."""

import re

from beams import ROOT

_ENTRY = re.compile(r"^::: jaxbeam\.(\S+)\n((?: .*\n)*)", re.MULTILINE)


def _members(options):
    listed = re.search(r" members: \[(.*)\]", options)
    return listed[1].split(", ") if listed else []


ENTRIES = [
    (name, _members(options))
    for page in sorted(ROOT.glob("docs/reference/*.md"))
    for name, options in _ENTRY.findall(page.read_text("utf-8"))
]
"""Each name, with those of its methods and properties."""
