"""From the text of a case file to plain tables, in a format that this release knows."""

import re
import tomllib
from contextlib import suppress
from typing import Any

from jaxbeam.model.faults import refusal

FORMAT = 1
MAX_NESTING = 100
_LONG_KEY = re.compile(rf"""(\.[ \t]*+([\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){{{MAX_NESTING}}}""")
_REMEDIES = {
    "[“”„‘’]": "use straight quotes",
    r"\\": "write / between folders",
    r"=\s*(True|TRUE|False|FALSE)": "write true and false in small letters",
    r"=\s*\(": "write a list in square brackets, such as [1, 2]",
    r"=\s*[+-]?\d+,\d+\s*(#|$)": "write a decimal point, and a list in square brackets",
    r"\{[^}]*$": "keep a table in { } on one line, or give it a [header] of its own",
    r"^\s*\[": "give each table once, and head each of a list, such as loads, with [[ ]]",
    "=": 'give each key once, with names and quantities in quotes, such as "0.4 mm"',
    "": "start a remark with #",
}


def _syntax_fault(text: str, error: ValueError) -> str:
    found = re.search(r"at line (\d+)", str(error))
    if not found:
        return f"is not valid TOML: {error}; check that every quote and bracket is closed."
    line = text.split("\n")[int(found[1]) - 1].strip()[:200]
    remedy = next(remedy for pattern, remedy in _REMEDIES.items() if re.search(pattern, line))
    return f"is not valid TOML: {error} in `{line}`; {remedy}."


def _tables(text: str) -> dict[str, Any]:
    try:
        if _LONG_KEY.search(text):  # which takes tomllib quadratic time
            raise RecursionError
        with suppress(tomllib.TOMLDecodeError):
            return tomllib.loads(text)
        return tomllib.loads(text.replace("\N{NO-BREAK SPACE}", " "))  # as copied from a web page
    except RecursionError:
        raise refusal("", f"is nested more than the limit of {MAX_NESTING} deep.") from None
    except ValueError as error:
        raise refusal("", _syntax_fault(text, error)) from None


def parse_document(text: str) -> dict[str, Any]:
    document = _tables(text)
    version = document.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise refusal("format", f"must be the whole number {FORMAT}.")
    if version > FORMAT:
        raise refusal(
            "format", f"is {version}, newer than this jaxbeam reads ({FORMAT}); upgrade it."
        )
    return document
