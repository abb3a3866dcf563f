"""The short tables that a command prints for a person."""

from collections.abc import Iterable, Iterator

import numpy as np
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from jaxbeam.io.console import say
from jaxbeam.io.units import Units
from jaxbeam.model.case import Case
from jaxbeam.model.design import AUTO, Fit
from jaxbeam.model.faults import plain_line
from jaxbeam.optimize.curves import in_each_load_case
from jaxbeam.optimize.result import DesignResult, Misfit, RequirementResult, name_of
from jaxbeam.optimize.scenarios import corner_in_words
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.findings import findings
from jaxbeam.report.highlights import main_columns, main_rows
from jaxbeam.report.materials import material_lines
from jaxbeam.report.noise import without_noise
from jaxbeam.report.results import Report
from jaxbeam.report.verdicts import RELATIONS, quantity, where_judged

MOST_ROWS = 21


def new_table(headers: list[str], left: tuple[int, ...] = ()) -> Table:
    """`left` are the columns that hold words."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, header in enumerate(headers):
        table.add_column(Text(header), justify="left" if index in left else "right", no_wrap=True)
    return table


def show(title: str, parts: Iterable[RenderableType]) -> None:
    # Wide enough for any table: a terminal may wrap it, but no digit is cut off.
    console = Console(markup=False, highlight=False, emoji=False, width=1000)
    with console.capture() as printed:
        for part in (*([plain_line(title), ""] if title else []), *parts):
            console.print(part, soft_wrap=isinstance(part, str))
    say(printed.get().removesuffix("\n"))


def _steps_table(report: Report, rest: str) -> Iterator[RenderableType]:
    (names, left_out), dimensions = main_columns(report), report.dimensions
    table = new_table([f"{name}\n{report.units.name(dimensions[name])}" for name in names])
    columns = [report.shown(name, without_noise(report, name)) for name in names]
    rows, count = main_rows(report, names, MOST_ROWS), report.steps["load_factor"].size
    for row in rows:
        remark = "unstable" * int(report.steps["stable"][row] == 0)
        table.add_row(*(f"{column[row]:.5g}" for column in columns), *([remark] if remark else []))
    yield table
    notes = []
    if rows.size < count:
        notes.append(f"{rows.size} of {count:,} rows, with the extremes of each column")
    if left_out:
        notes.append(f"no room for {_some_of(left_out)}")
    if notes:
        yield f"({'; '.join(notes)}; {rest})"


def _some_of(names: list[str]) -> str:
    return ", ".join(names[:6]) + f" and {len(names) - 6:,} more" * (len(names) > 6)


def describe(report: Report, check: RequirementResult) -> str:
    def text(value: float) -> str:
        return quantity(report.case, report.units, check.measure, value)

    wanted = f"{RELATIONS[check.relation]} {text(check.target)}"
    share = f" ({check.missed_by / abs(check.target):.2%})" if check.target else ""
    outcome = "met" if check.met else f"MISSED by {text(check.missed_by)}{share}"
    when = where_judged(report.case, check)
    corner = f" (at the worst corner: {corner_in_words(check.corner)})" * bool(check.corner)
    return f"{check.measure} is {text(check.value)}{when}, wanted {wanted}: {outcome}{corner}"


def _misfit_lines(case: Case, units: Units, fit: Fit, misfit: Misfit) -> Iterator[str]:
    rms, worst = (quantity(case, units, misfit.measure, v, 3) for v in (misfit.rms, misfit.worst))
    curve = f"{misfit.measure} against {misfit.against} misses the curve"
    curve = f'in load case "{misfit.load_case}", ' * bool(misfit.load_case) + curve
    yield f"  {curve} by {rms} rms ({100 * misfit.relative:.3g}%), and {worst} at worst"
    notes = []
    if fit.offset == AUTO:
        offset = quantity(case, units, misfit.against, misfit.offset, 5)
        notes.append(f"the offset found is {offset}")
    if misfit.points < len(fit.at):
        notes.append(f"{misfit.points:,} of its {len(fit.at):,} points count")
    if notes:
        yield f"    {'; '.join(notes)}"


def _design_lines(report: Report, design: DesignResult) -> list[str]:
    units, table = report.units, design.case.design
    lines = [
        f"{'Design' if design.ok else 'Best design found'}, after {design.iterations} iterations"
    ]
    for name, values in design.variables.items():
        dimension = numeric_key(design.case, name).dimension
        numbers = " ".join(f"{v:.5g}" for v in np.atleast_1d(values) / units.size(dimension))
        lines.append(f"  {units.label(name, dimension)}: {numbers}")
    assert table is not None
    if design.starts > 1:
        lines[0] += f"; {design.starts_agreeing} of {design.starts} starts did as well"
    for fit, misfit in zip(in_each_load_case(design.case, table.fit), design.fit, strict=True):
        lines += _misfit_lines(design.case, units, fit, misfit)
    if design.objective is not None and (aim := table.minimize or table.maximize):
        value = quantity(design.case, units, name := name_of(aim), design.objective)
        lines.append(f"  {name} is {value}, {'minimised' if table.minimize else 'maximised'}")
    return [*lines, *(f"  {describe(report, check)}" for check in design.requirements), ""]


def _sizes_line(report: Report) -> str:
    return ", ".join(
        f"{name} {report.units.text(report.steps[name][0], report.dimensions[name])}"
        for name in ("length", "volume", "mass")
        if name in report.steps
    )


def report_parts(report: Report, rest: str) -> Iterator[RenderableType]:
    """`rest` tells where to find what the tables leave out."""
    if report.design is not None:
        yield from _design_lines(report, report.design)
    for index, own in enumerate(report.load_cases.values() or [report]):
        if name := own.case._selected:
            yield "\n" * bool(index) + f'Load case "{name}"\n'
        yield from _solved_parts(own, rest)
    yield from (f"\n{line}" for line in material_lines(report.case, report.units))


def _solved_parts(report: Report, rest: str) -> Iterator[RenderableType]:
    if report.fields:
        yield from _steps_table(report, rest)
        yield "\n" + _sizes_line(report)
        yield from findings(report)


def print_report(report: Report) -> None:
    show(report.case.title, report_parts(report, "--json and --out give all"))
