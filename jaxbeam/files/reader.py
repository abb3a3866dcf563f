"""From a TOML file to a case, naming all of its faults at once."""

import dataclasses
import os
import tomllib
from collections.abc import Callable
from difflib import get_close_matches
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from jaxbeam.analysis.measures import find_measure
from jaxbeam.files.text import read_text
from jaxbeam.files.units import Units
from jaxbeam.files.values import Values, expect_table, unknown_keys
from jaxbeam.model.case import Case
from jaxbeam.model.centerline import CENTERLINES, Arc, Corner, Points, Straight
from jaxbeam.model.design import MAX_CURVE_POINTS, Design, Fit, Requirement, Variable
from jaxbeam.model.faults import CaseError, Fault, refusal, suggest
from jaxbeam.model.load import LOADS
from jaxbeam.model.material import Material
from jaxbeam.model.schema import Dimension, keys_of, known_faults
from jaxbeam.model.section import SECTIONS
from jaxbeam.model.settings import Analysis, Bounds, Solver
from jaxbeam.model.support import Springs, Support, Supports
from jaxbeam.optimize.checks import design_faults
from jaxbeam.optimize.fitting import against_fault
from jaxbeam.optimize.variables import numeric_key

FORMAT = 1
# How a case file that a design wrote begins.
DESIGNED, UNFINISHED = "# The result of a design.", "# UNFINISHED:"
Parser = Callable[[Any], Any]


class CaseFile(NamedTuple):
    case: Case
    units: Units
    inputs: list[Path]
    """The file itself, and those that it names."""
    caution: str
    """Why its part may not be the one to make, if there is a reason."""


def load(path: str | os.PathLike[str]) -> Case:
    """Read a case file. Raises `CaseError`, which names each fault and its remedy."""
    return read_case(Path(path)).case


def read_case(path: Path, with_design: bool = True) -> CaseFile:
    reader = _Reader(path.parent)
    case, caution = None, ""
    with reader.at(""):
        text = read_text(path)
        document = _parse(text)
        caution = _caution(text, document)
        case = reader.case(document, with_design)
    units = reader.units()
    if reader.faults or case is None:
        raise CaseError(reader.faults, str(path))
    return CaseFile(case, units, [path, *reader.files], caution)


def _caution(text: str, document: dict[str, Any]) -> str:
    if text.startswith(UNFINISHED):
        return "This design was not finished, or missed a requirement."
    if "design" not in document or text.startswith(DESIGNED):
        return ""
    return (
        "This is the part as the file has it, before its [design]. For the designed part, run "
        "jaxbeam design with --out, and take the design.toml."
    )


def _parse(text: str) -> dict[str, Any]:
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise refusal("", "is nested too deeply to be a case file.") from None
    except ValueError as error:
        hint = 'A quantity goes in quotes, such as "0.4 mm"'
        raise refusal("", f"is not valid TOML: {error}. {hint}.") from None
    version = document.pop("format", FORMAT)
    if type(version) is not int or version < 1:
        raise refusal("format", f"must be the whole number {FORMAT}.")
    if version > FORMAT:
        raise refusal(
            "format", f"is {version}, newer than this jaxbeam reads ({FORMAT}); upgrade it."
        )
    return document


def _text(raw: Any) -> str:
    if not isinstance(raw, str):
        raise refusal("", "must be text in quotes.")
    return raw


def _name(raw: Any) -> str:
    return _text(raw).strip()


def _dimension_of(case: Case, measure: str) -> Dimension:
    return find_measure(case, measure).dimension


class _Reader(Values):
    """Each method gives None for a part with faults, which it has reported."""

    def table(self, kind: type, raw: Any, **parsers: Parser) -> Any:
        """`parsers` read the keys that are not plain values."""
        raw, keys, before = expect_table(raw), keys_of(kind), len(self.faults)
        self.report(unknown_keys(raw, list(keys)))
        strangers = [name for name in raw if name not in keys]
        for field in dataclasses.fields(kind):
            required = field.default is field.default_factory is dataclasses.MISSING
            if required and field.name not in raw and not get_close_matches(field.name, strangers):
                self.report([Fault(field.name, "is missing.")])
        arguments = {}
        for name, key in keys.items():
            if name in raw:
                with self.at(name):
                    parser = parsers.get(name)
                    arguments[name] = parser(raw[name]) if parser else self.value(raw[name], key)  # pyright: ignore[reportArgumentType]
        if len(self.faults) > before:
            return None
        table = kind(**arguments)
        faults = known_faults(table)
        self.report(faults)
        return None if faults else table

    def each(self, parser: Parser) -> Parser:
        def parse(raw: Any) -> list[Any]:
            if not isinstance(raw, list):
                raise refusal(
                    "", "must be a list; head each of its tables with [[double brackets]]."
                )
            entries = []
            for index, entry in enumerate(raw):
                with self.at(index):
                    entries.append(parser(entry))
            return entries

        return parse

    def kind_of(self, raw: Any, tag: str, kinds: dict[str, Any]) -> tuple[type, dict[str, Any]]:
        """The class that a table names, and the rest of the table."""
        rest = dict(expect_table(raw))
        if tag not in rest:
            raise refusal(tag, f"is missing; {suggest('', kinds)}")
        name = str(rest.pop(tag)).strip().lower()
        if name not in kinds:
            raise refusal(tag, f'"{name}" is not known; {suggest(name, kinds)}')
        return kinds[name], rest

    def piece(self, raw: Any) -> Any:
        raw = expect_table(raw)
        kinds = {"length": Straight, "radius": Arc, "sweep": Arc, "corner": Corner}
        for name in raw:
            if name in kinds:
                return self.table(kinds[name], raw)
        raise refusal("", "must be { length }, { radius, sweep } or { corner }.")

    def centerline(self, raw: Any) -> Any:
        kind, raw = self.kind_of(raw, "shape", CENTERLINES)
        if kind is not Points or "file" not in raw:
            return self.table(kind, raw, pieces=self.each(self.piece))
        if "x" in raw or "y" in raw:
            raise refusal("file", "takes the place of x and y; give one or the other.")
        x, y = self.columns(raw.pop("file"), {"x": Dimension.LENGTH, "y": Dimension.LENGTH})
        return self.table(kind, raw | {"x": x, "y": y}, x=list, y=list)

    def support(self, raw: Any) -> Any:
        def hold(names: Any) -> Any:
            return [_name(name).lower() for name in names] if isinstance(names, list) else names

        if isinstance(raw, str):
            try:
                return Support(raw.strip().lower())
            except CaseError as error:
                raise refusal("", error.faults[0].message) from None
        return self.table(Support, raw, hold=hold, spring=lambda raw: self.table(Springs, raw))

    def probes(self, raw: Any) -> dict[str, float]:
        probes = {}
        for name, place in expect_table(raw).items():
            with self.at(name):
                probes[name] = self.quantity(place, Dimension.NUMBER)
        return probes

    def case(self, document: dict[str, Any], with_design: bool) -> Case | None:
        document.pop("study", None)
        raw_design = document.pop("design", None)
        case = self.table(
            Case,
            document,
            title=_text,
            material=lambda raw: self.table(Material, raw),
            section=lambda raw: self.table(*self.kind_of(raw, "shape", SECTIONS)),
            centerline=self.centerline,
            supports=lambda raw: self.table(Supports, raw, start=self.support, end=self.support),
            loads=self.each(lambda raw: self.table(*self.kind_of(raw, "type", LOADS))),
            probes=self.probes,
            analysis=lambda raw: self.table(Analysis, raw),
            solver=lambda raw: self.table(Solver, raw, bounds=lambda raw: self.table(Bounds, raw)),
        )
        if case is None or raw_design is None or not with_design:
            return case
        design = None
        with self.at("design"):
            design = self.design(case, raw_design)
        if design is not None:
            self.report(design_faults(case, design))
        return dataclasses.replace(case, design=design)

    def dimension(self, kind: type, raw: Any, subject: str, dimension_of: Parser) -> Dimension:
        """Of the parameter or measure that a table is about, and so of the table's numbers."""
        if subject not in expect_table(raw):
            known = [*keys_of(kind), "file"]
            raise CaseError([*unknown_keys(raw, known), Fault(subject, "is missing.")])
        try:
            return dimension_of(_name(raw[subject]))
        except KeyError as error:
            raise refusal(subject, error.args[0]) from None
        except CaseError as error:
            raise refusal(subject, " ".join(error.faults[0]).strip()) from None

    def one_or_more(self, dimension: Dimension) -> Parser:
        return lambda raw: (self.quantities if isinstance(raw, list) else self.quantity)(
            raw, dimension
        )

    def variable(self, case: Case, raw: Any) -> Variable | None:
        bound = self.one_or_more(
            self.dimension(Variable, raw, "parameter", lambda n: numeric_key(case, n).dimension)
        )
        return self.table(Variable, raw, parameter=_name, min=bound, max=bound)

    def requirement(self, case: Case, raw: Any) -> Requirement | None:
        dimension = self.dimension(Requirement, raw, "measure", partial(_dimension_of, case))
        limits = dict.fromkeys(("min", "max", "equals"), lambda raw: self.quantity(raw, dimension))
        factors = self.one_or_more(Dimension.NUMBER)
        return self.table(Requirement, raw, measure=_name, at=factors, **limits)

    def fit(self, case: Case, raw: Any) -> Fit | None:
        dimension = self.dimension(Fit, raw, "measure", partial(_dimension_of, case))
        raw = {"against": "load_factor"} | raw
        along = self.dimension(Fit, raw, "against", partial(_dimension_of, case))
        if fault := against_fault(case, _name(raw["against"])):
            raise CaseError([fault])
        curve: dict[str, Parser] = {
            "at": lambda raw: self.quantities(raw, along, MAX_CURVE_POINTS),
            "values": lambda raw: self.quantities(raw, dimension, MAX_CURVE_POINTS),
        }
        if "file" in raw:
            if "at" in raw or "values" in raw:
                raise refusal("file", "takes the place of at and values; give one or the other.")
            if (against := _name(raw["against"])) == (measure := _name(raw["measure"])):
                raise refusal("measure", "is the same as against; name what is to be matched.")
            columns = self.columns(raw.pop("file"), {against: along, measure: dimension})
            raw, curve = raw | dict(zip(curve, columns, strict=True)), dict.fromkeys(curve, list)
        share = partial(self.quantity, dimension=Dimension.NUMBER)
        return self.table(Fit, raw, measure=_name, against=_name, tolerance=share, **curve)

    def design(self, case: Case, raw: Any) -> Design | None:
        return self.table(
            Design,
            raw,
            minimize=_name,
            maximize=_name,
            variables=self.each(partial(self.variable, case)),
            requirements=self.each(partial(self.requirement, case)),
            fit=self.each(partial(self.fit, case)),
        )
