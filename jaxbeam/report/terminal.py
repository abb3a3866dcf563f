"""The short tables that a command prints for a person."""

from collections.abc import Iterable, Iterator

import numpy as np
from rich import box
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from jaxbeam.analysis.solution import extreme_point, readout_of
from jaxbeam.io.console import say
from jaxbeam.measures.catalogue import EXTREMES, find_measure
from jaxbeam.model.design import AUTO
from jaxbeam.model.fatigue import Fatigue, spans_load_cases
from jaxbeam.model.faults import plain_line
from jaxbeam.model.keys import Dimension
from jaxbeam.optimize.curves import in_each_load_case
from jaxbeam.optimize.result import DesignResult, RequirementResult, name_of
from jaxbeam.optimize.scenarios import corner_in_words
from jaxbeam.optimize.variables import numeric_key
from jaxbeam.report.highlights import main_columns, main_rows, without_noise
from jaxbeam.report.materials import material_lines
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
    columns = [without_noise(report, name) / report.units.size(dimensions[name]) for name in names]
    rows, count = main_rows(report, names, MOST_ROWS), report.steps["load_factor"].size
    for row in rows:
        remark = "unstable" * int(report.steps["stable"][row] == 0)
        table.add_row(*(f"{column[row]:.5g}" for column in columns), *([remark] if remark else []))
    yield table
    notes = [f"{rows.size} of {count:,} rows, with the extremes of each column"] * (
        rows.size < count
    )
    notes += [f"no room for {_some_of(left_out)}"] * bool(left_out)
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


def design_lines(report: Report, design: DesignResult) -> list[str]:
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
        rms, worst = (
            units.text(value, find_measure(design.case, misfit.measure).dimension, 3)
            for value in (misfit.rms, misfit.worst)
        )
        curve = f"{misfit.measure} against {misfit.against} misses the curve"
        curve = f'in load case "{misfit.load_case}", ' * bool(misfit.load_case) + curve
        lines.append(f"  {curve} by {rms} rms ({100 * misfit.relative:.3g}%), and {worst} at worst")
        along = find_measure(design.case, misfit.against).dimension
        notes = [f"the offset found is {units.text(misfit.offset, along)}"] * (fit.offset == AUTO)
        notes += [f"{misfit.points:,} of its {len(fit.at):,} points count"] * (
            misfit.points < len(fit.at)
        )
        lines += [f"    {'; '.join(notes)}"] * bool(notes)
    if design.objective is not None and (aim := table.minimize or table.maximize):
        value = quantity(design.case, units, name := name_of(aim), design.objective)
        lines.append(f"  {name} is {value}, {'minimised' if table.minimize else 'maximised'}")
    return [*lines, *(f"  {describe(report, check)}" for check in design.requirements), ""]


def _between_steps(report: Report) -> Iterator[str]:
    """The extremes that no row shows."""
    for name, values in report.steps.items():
        side, _, own = name.partition(".")
        if side not in EXTREMES or own not in report.steps or report.solution is None:
            continue
        sense, rows = EXTREMES[side], without_noise(report, own)
        beyond = sense * float(without_noise(report, name)[-1]) - float((sense * rows).max())
        if beyond > 1e-4 * abs(values[-1]) and (
            own != "clearance" or own in main_columns(report)[0]
        ):
            point, value = extreme_point(report.solution, name), values[-1]
            if point.preloading and point.load == 0:  # the unloaded part is no news
                continue
            when = "under the preload" if point.preloading else f"at load factor {point.load:.4g}"
            size = report.units.text(value, report.dimensions[own])
            yield f"between the steps, {own} reaches {size} {when}"


def _fatigue_line(report: Report) -> str:
    cycle = report.case.fatigue or Fatigue()
    is_of_two, factor = spans_load_cases(cycle), report.steps["fatigue_factor"][0]
    ends = " and ".join(f'"{end}"' if is_of_two else f"{end:g}" for end in cycle.between)
    between = f"between the load {'cases' if is_of_two else 'factors'} {ends}"
    return f"fatigue_factor {factor:.5g} by {cycle.criterion.capitalize()}, {between}"


def report_parts(report: Report, rest: str) -> Iterator[RenderableType]:
    """`rest` tells where to find what the tables leave out."""
    if report.design is not None:
        yield from design_lines(report, report.design)
    for index, own in enumerate(report.load_cases.values() or [report]):
        if name := own.case._selected:
            yield "\n" * bool(index) + f'Load case "{name}"\n'
        yield from _solved_parts(own, rest)
    yield from (f"\n{line}" for line in material_lines(report.case, report.units))


def _solved_parts(report: Report, rest: str) -> Iterator[RenderableType]:
    if report.fields:
        yield from _steps_table(report, rest)
        yield from findings(report)


def findings(report: Report) -> Iterator[str]:
    """What holds for the whole part, or for its whole travel."""
    sizes = [name for name in ("length", "volume", "mass") if name in report.steps]
    texts = (report.units.text(report.steps[n][0], report.dimensions[n]) for n in sizes)
    yield "\n" + ", ".join(map(" ".join, zip(sizes, texts, strict=True)))
    for kind, load_factor in report.critical_points:
        yield f"{kind} point at load factor {load_factor:.7g}"
    factor, first = (
        report.steps["buckling_factor"][0],
        [own.load_factor for own in report.critical_points[:1]],
    )
    if np.isfinite(factor) and not np.isclose(first, factor, rtol=1e-6).any():
        assert report.solution is not None
        is_across = not readout_of(report.solution).buckling().own.load <= factor * (1 + 1e-6)
        verb = "buckles" if factor <= 1 and is_across else "estimated to buckle"
        yield f"{verb}{' sideways' * is_across} at load factor {factor:.4g}"
    yield from _between_steps(report)
    if "fatigue_factor" in report.steps and (
        report.case.fatigue or "fatigue_factor" in report.asked
    ):
        yield _fatigue_line(report)
    frequencies = np.array(report.modes.get("frequency", [])) / report.units.size(
        Dimension.FREQUENCY
    )
    if np.isfinite(frequencies).any():
        listed = ", ".join(f"{own:.5g}" for own in frequencies)
        unit, last = report.units.name(Dimension.FREQUENCY), report.steps["load_factor"][-1]
        yield f"frequencies at load factor {last:.4g}: {listed} {unit}".strip()


def print_report(report: Report) -> None:
    show(report.case.title, report_parts(report, "--json and --out give all"))
