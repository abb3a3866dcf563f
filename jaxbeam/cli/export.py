"""`jaxbeam export`."""

from pathlib import Path

from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, note_caution
from jaxbeam.exporters.files import part_file
from jaxbeam.exporters.scales import UNIT_SYSTEMS
from jaxbeam.io.console import Interruption, tell
from jaxbeam.io.units import size_of, split_quantity
from jaxbeam.model.case import Case
from jaxbeam.model.faults import refusal, under
from jaxbeam.model.keys import Dimension
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.report import folder


def _kerf(text: str, case: Case, units: str | None) -> float:
    """In the case's unit of length."""
    number, unit = split_quantity(text)
    if not unit and number and case.si:
        raise refusal("", f'{number:g} needs a unit, such as "{number:g} mm".')
    own = 1.0 if case.si else UNIT_SYSTEMS[units or "mm"].metres
    return number * size_of(unit, Dimension.LENGTH, text) / own if unit else number


@command
def export_command(
    path: Path,
    _: Interruption,
    target: Path,
    units: str | None,
    kerf: str | None,
    flat: bool,
    load_case: str | None,
) -> int:
    file = read_case(path, with_aims=False)
    if units is None and not file.case.si:
        remedy = "say with --units mm or --units in what its lengths are"
        raise refusal("", f"has no units, and a part needs a size; {remedy}.")
    folder.prepare(target.parent, (target.name,), file.inputs, "FILE")
    with under("kerf"):
        width = 0.0 if kerf is None else _kerf(kerf, file.case, units)
    case = in_load_case(file.case, load_case)
    content, notes = part_file(case, target.suffix, units, width, flat)
    folder.write_all(target.parent, {target.name: content}, "FILE")
    is_loaded = case._selected and target.suffix.lower() == ".inp"
    tell(f"Wrote {target}" + f', with the load case "{case._selected}"' * bool(is_loaded))
    for note in notes:
        tell(note)
    note_caution(file)
    return 0
