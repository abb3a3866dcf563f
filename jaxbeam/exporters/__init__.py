"""The part as a file for other programs: a drawing to cut, a solid, or a finite-element model."""

import os
from pathlib import Path
from typing import Any

from jaxbeam.io.text import check_writable, writing
from jaxbeam.model.case import Case, expect_case
from jaxbeam.model.faults import refusal, under
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.model.values import as_float, expect_64_bits
from jaxbeam.runtime.drafts import write_whole


def export(
    case: Case,
    path: str | os.PathLike[str],
    *,
    units: str | None = None,
    load_case: str | None = None,
    kerf: Any = 0.0,
    flat: bool = False,
) -> None:
    """Write the unloaded part, in the format that the ending of `path` names.

    Args:
        case: The part.
        path: `.dxf` or `.svg` for its outline at 1:1; `.stl` or `.step` for the solid; `.inp` for
            a CalculiX model with the supports and loads. STEP needs the extra `jaxbeam[cad]`.
        units: Those of the file: `"mm"`, the default, or `"in"`. For a case with `si=False`,
            nothing is converted, and this must say what its lengths are.
        load_case: The one whose loads a CalculiX model has; by default the first.
        kerf: The width of the cut, in m. The outline moves outward by half of it.
        flat: Whether to draw the flat blank of a bent strip, with its bend lines.

    Raises:
        CaseError: For a part that cannot be made or that the format cannot express, or a file that
            cannot be written.

    Example:
        >>> jb.export(leaf, "leaf.dxf", kerf=0.0002)
    """
    from jaxbeam.exporters.files import part_file  # its libraries are slow to import

    expect_case(case, "export")
    expect_64_bits()
    check_writable("path", target := Path(path))
    if units is None and not case.si:
        remedy = 'say with "mm" or "in" what its lengths are'
        metres = 'or for SI export case.replace({"si": True})'
        raise refusal("units", f"is needed, since the case has none; {remedy}, {metres}.")
    with under("kerf"):
        kerf = as_float(0.0 if kerf is None else kerf)
    file = part_file(in_load_case(case, load_case), target.suffix, units, kerf, flat)
    with writing("path", target):
        write_whole(target, file.content)
