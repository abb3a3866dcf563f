"""`jaxbeam verify`."""

import math
import tempfile
from contextlib import nullcontext
from pathlib import Path

from jaxbeam.analysis.preparing import prepare_solve
from jaxbeam.analysis.solve import SolveError, physical, solve
from jaxbeam.analysis.warnings import Warning
from jaxbeam.casefile.reader import read_case
from jaxbeam.cli.running import command, conclude, note_caution, tell_written
from jaxbeam.exporters.calculix import running
from jaxbeam.exporters.calculix.comparison import Row, rows_of
from jaxbeam.exporters.calculix.reading import read_measures
from jaxbeam.exporters.calculix.solid_deck import SolidDeck
from jaxbeam.exporters.scales import FileUnits
from jaxbeam.io.console import Interruption, Status, progress, say
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case
from jaxbeam.model.load_cases import in_load_case
from jaxbeam.report import folder, formats
from jaxbeam.report.terminal import new_table, show
from jaxbeam.runtime.settings import with_default_settings

MOST_STEPS = 4
"""Each takes CalculiX about as long as the first."""


@with_default_settings
def _compared(
    case: Case, out: Path | None, status: Status
) -> tuple[SolidDeck, list[Row], list[Warning]]:
    program = running.find_ccx()
    deck = SolidDeck(case, FileUnits.of("mm", consistent=not case.si))
    prepare_solve(case)
    ours, total = solve(case, load_case=case._selected), 1 + any(own.preload for own in case.loads)
    text = f"CalculiX is solving {deck.element_count:,} elements"
    with tempfile.TemporaryDirectory() if out is None else nullcontext(out) as place:
        folder.write_all(Path(place), {running.FILES[0]: deck.text()})
        running.run(program, Path(place), lambda time: status(text, completed=time, total=total))
        theirs = read_measures(deck, Path(place))
    return deck, rows_of(physical(case), ours, theirs), ours.warnings


def _print_table(case: Case, units: Units, deck: SolidDeck, rows: list[Row]) -> None:
    table = new_table(["", "load factor", "jaxbeam", "CalculiX", "", "difference"], left=(0, 4))
    for row in rows:
        values = (f"{own / units.size(row.dimension):.5g}" for own in (row.ours, row.theirs))
        difference = "" if math.isnan(row.difference) else f"{row.difference:+.2%}"
        table.add_row(
            row.name, f"{row.load_factor:.3g}", *values, units.name(row.dimension), difference
        )
    notes = [
        f"CalculiX solved {deck.element_count:,} solid elements. A difference is a share of ours."
    ]
    if deck.mesh.members.blocks:
        notes.append("Its bodies are rigid, except around the roots of the beams.")
    if deck.mesh.singular:
        notes.append("Its stress leaves out a thickness or two at each clamp and sharp corner.")
    heading = f'{case.title}, in the load case "{case._selected}"' if case._selected else case.title
    show(heading.removeprefix(", "), [table, "", *notes])


def _json(deck: SolidDeck, rows: list[Row], warnings: list[Warning]) -> str:
    def entry(row: Row) -> dict[str, str | float]:
        numbers = row.load_factor, row.ours, row.theirs, row.difference
        keys = "load_factor", "jaxbeam", "calculix", "difference"
        return {"measure": row.name} | dict(zip(keys, numbers, strict=True))

    head = {"status": "ok", "elements": deck.element_count, "rows": [*map(entry, rows)]}
    return formats.as_json(head | {"warnings": [own._asdict() for own in warnings]})


@command
def verify_command(
    path: Path, _: Interruption, load_case: str | None, as_json: bool, out: Path | None
) -> int:
    file = read_case(path, with_aims=False)
    note_caution(file)
    case = file.case.replace({"analysis.steps": min(file.case.analysis.steps, MOST_STEPS)})
    case = in_load_case(case, load_case)
    if out is not None:
        folder.prepare(out, running.FILES, file.inputs)
    try:
        with progress("Meshing") as status:
            deck, rows, warnings = _compared(case, out, status)
    except (SolveError, running.CalculixError) as error:
        message = str(error)
        if isinstance(error, running.CalculixError):
            kept = (
                f"Its log is in {out}." if out else "To keep its model and its log, add --out DIR."
            )
            message += f" It cannot follow a part that buckles or snaps. {kept}"
        if as_json:
            say(formats.as_json({"status": "not-converged", "message": message}))
        return conclude(path, [], message)
    if as_json:
        say(_json(deck, rows, warnings))
    else:
        _print_table(case, file.units, deck, rows)
    if out is not None:
        tell_written([out / name for name in running.FILES[:3]])
    return conclude(path, warnings, "")
