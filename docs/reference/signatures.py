"""An extension of Griffe, which reads the source for the reference.

Griffe knows a dataclass by its decorator, which the tables of a case do not have. So their
signatures are taken from the classes themselves.
"""

import inspect
from typing import Any

import griffe

import jaxbeam
from jaxbeam.model.keys import Form, keys_of
from jaxbeam.model.schema import Table
from jaxbeam.runtime.modules import cached_property

TYPES = {
    Form.NUMBER: "float",
    Form.LIST: "list",
    Form.PROFILE: "float or profile",
    Form.COUNT: "int",
    Form.FLAG: "bool",
    Form.CHOICE: "str",
}
"""What a user gives for each form of key. The annotations say what is stored."""
MAPPINGS = {"bounds": "dict", "spring": "dict", "outline": "list[dict]"}
"""Tables that are given as mappings, whose classes are not public."""
KINDS = {
    inspect.Parameter.POSITIONAL_OR_KEYWORD: griffe.ParameterKind.positional_or_keyword,
    inspect.Parameter.KEYWORD_ONLY: griffe.ParameterKind.keyword_only,
}


def constructor(table: type[Table], documented: griffe.Class) -> griffe.Function:
    """With the arguments in the order of the docstring, which has the usual ones first."""
    given, keys, text = inspect.signature(table).parameters, keys_of(table), table.__doc__ or ""
    parameters = [griffe.Parameter("self", kind=griffe.ParameterKind.positional_or_keyword)]
    for name in sorted(keys, key=lambda name: text.index(f"    {name}: ")):
        own, key = given[name], keys[name]
        default = None if own.default is own.empty else repr(own.default)
        takes = TYPES[key.form] if key else MAPPINGS.get(name, documented[name].annotation)
        parameters.append(
            griffe.Parameter(
                name,
                annotation=takes,
                kind=KINDS[own.kind],
                default=f"{own.annotation.__name__}()" if default == "<factory>" else default,
            )
        )
    return griffe.Function("__init__", parameters=griffe.Parameters(*parameters))


def as_property(method: griffe.Function) -> griffe.Attribute:
    attribute = griffe.Attribute(method.name, annotation=method.returns, docstring=method.docstring)
    attribute.labels.add("property")
    return attribute


class Signatures(griffe.Extension):
    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:  # Griffe shows doctests as code only under the plural
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")

    def on_package(self, *, pkg: griffe.Module, **_: Any) -> None:
        for name in jaxbeam.__all__:
            if not isinstance(kind := getattr(jaxbeam, name), type):
                continue
            documented = pkg[name].final_target
            if issubclass(kind, Table):
                documented.set_member("__init__", constructor(kind, documented))
            for member, value in vars(kind).items():
                if isinstance(value, cached_property):  # which Griffe takes for a method
                    documented.set_member(member, as_property(documented[member]))
