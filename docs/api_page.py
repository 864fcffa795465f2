"""Makes the Python reference from the docstrings of the public names, which griffe reads."""

import inspect
import re
from collections.abc import Iterable, Iterator
from functools import cache
from importlib import import_module
from typing import Any

import griffe

MODULES = ("nadgo", "nadgo.audit", "nadgo.gateware")

_HEAD = """\
# Python reference

This page lists the whole public API. [Using NADGO from Python](python.md) is a guide to it, and the
[glossary](glossary.md) defines its terms. `nadgo.__version__` is the version, as a string. Any
other name is internal and may change, as is everything in the `nadgo_*` packages.

`make docs` generates this page from the docstrings. The tests run its examples in a folder that
holds a copy of `examples/`, except for lines marked `+SKIP`, which need a board or take minutes.\
"""

_TABLES = {"parameters": "Argument", "other parameters": "Keyword"}


def public_names() -> dict[str, Any]:
    """Each public class and function, by the dotted name under which users import it."""
    offered = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in map(import_module, MODULES)
        for name in sorted(module.__all__, key=lambda name: (name[0].isupper(), name))
    }
    return {name: each for name, each in offered.items() if callable(each)}


def definition(value: Any) -> griffe.Object:
    """What the source says about a class or function, wherever it is defined."""
    package, _, inner = f"{value.__module__}.{value.__qualname__}".partition(".")
    return _package(package)[inner]


@cache
def _package(name: str) -> griffe.Object | griffe.Alias:
    return griffe.load(name, allow_inspection=False)


def _lineage(value: Any) -> list[griffe.Object]:
    """A class and those of its bases that are NADGO's, the most distant first."""
    bases = reversed(value.__mro__) if inspect.isclass(value) else ()
    return [definition(each) for each in bases if each.__module__.startswith("nadgo")]


def members(value: Any) -> dict[str, griffe.Object]:
    """The public fields, properties and methods of a class, with those of its bases in NADGO.

    A class whose docstring says that every other member is internal offers only those it names.
    """
    said = " ".join((value.__doc__ or "").split())
    closed = "Every other member is internal" in said
    return {
        name: member
        for base in _lineage(value)
        for name, member in base.members.items()
        if not name.startswith(("_", "model_"))  # The latter are pydantic's.
        and (not closed or f"`{name}`" in said or f" {name}: " in said)
    }


def sections(defined: griffe.Object) -> list[griffe.DocstringSection]:
    if defined.docstring is None:
        return []
    return defined.docstring.parse("google", warnings=False, returns_multiple_items=False)


def attributes(value: Any) -> dict[str, tuple[str, str]]:
    """The type and meaning of each attribute, from its own docstring or that of a class."""
    own = {name: each for name, each in members(value).items() if each.is_attribute}
    found = {
        name: (_type(each.annotation), each.docstring.value if each.docstring else "")
        for name, each in own.items()
    }
    for base in _lineage(value):
        for section in sections(base):
            for row in section.value if section.kind.value == "attributes" else ():
                kind = found[row.name][0] if row.name in found else _type(row.annotation)
                found[row.name] = kind, row.description
    return found


def api_page() -> str:
    names = public_names()
    parts = [_HEAD]
    for module in MODULES:
        own = {name: each for name, each in names.items() if name.rpartition(".")[0] == module}
        summaries = [
            (f"[`{name}`](#{name.replace('.', '').lower()})", _summary(each))
            for name, each in own.items()
        ]
        parts += [f"## Module `{module}`", table(("Name", "Summary"), summaries)]
        for name, each in own.items():
            parts += _entry(name, each)
    return "\n\n".join(parts) + "\n"


def _summary(value: Any) -> str:
    return (inspect.getdoc(value) or "").partition("\n\n")[0]


def _entry(name: str, value: Any) -> Iterator[str]:
    defined = definition(value)
    yield f"### `{name}`"
    if defined.is_function:
        yield _signature(name, defined)
    elif any(section.kind.value == "parameters" for section in sections(defined)):
        yield _signature(name, defined["__init__"], returns=False)
    if inspect.isclass(value):
        bases = [each.__name__ for each in value.__bases__ if each is not object]
        if bases and bases != ["Generic"] and bases != ["Protocol"]:
            yield f"A subclass of {' and '.join(f'`{each}`' for each in bases)}."
    yield from _body(defined, attributes(value))
    for method, each in members(value).items():
        if each.is_function:
            yield f"#### `{name}.{method}`"
            yield _signature(method, each)
            yield from _body(each, {})


def _body(defined: griffe.Object, fields: dict[str, tuple[str, str]]) -> Iterator[str]:
    """A docstring as Markdown, with its examples last."""
    examples = []
    for section in sections(defined):
        match section.kind.value:
            case "text":
                yield section.value
            case "parameters" | "other parameters":
                rows = [(f"`{row.name}`", row.description) for row in section.value]
                yield table((_TABLES[section.kind.value], "Meaning"), rows)
            case "returns" | "yields":
                said = (f"{row.name}: " * bool(row.name) + row.description for row in section.value)
                yield f"**{section.kind.value.capitalize()}:** {' '.join(said)}"
            case "raises":
                rows = [(f"`{row.annotation}`", row.description) for row in section.value]
                yield table(("Raises", "When"), rows)
            case "admonition" if section.value.kind == "example":
                examples += ["**Example:**", _fenced(section.value.contents)]
            case "admonition":
                yield f"**{section.title}:** {section.value.contents}"
            case "attributes":
                pass  # They are among `fields`.
            case other:
                raise ValueError(f"{defined.path}: the reference cannot show a section of {other}")
    if fields:
        rows = [(f"`{name}`", kind and f"`{kind}`", said) for name, (kind, said) in fields.items()]
        yield table(("Attribute", "Type", "Meaning"), rows)
    yield from examples


def _fenced(example: str) -> str:
    """Fences each doctest, which runs from a prompt to the next blank line."""
    return re.sub(r"(?m)^>>>.*(?:\n.+)*", lambda found: f"```pycon\n{found[0]}\n```", example)


def _signature(name: str, function: griffe.Function, *, returns: bool = True) -> str:
    kinds, words = griffe.ParameterKind, []
    for each in function.parameters:
        stars = {kinds.var_positional: "*", kinds.var_keyword: "**"}.get(each.kind, "")
        if each.kind is kinds.keyword_only and not any(word.startswith("*") for word in words):
            words.append("*")
        if each.name not in ("self", "cls"):
            kind = f": {_type(each.annotation)}" if each.annotation else ""
            default = "" if stars or each.default is None else f" = {_default(function, each)}"
            words.append(f"{stars}{each.name}{kind}{default}")
    start = f"{'async ' * ('async' in function.labels)}{name}("
    end = f") -> {_type(function.returns)}" if returns and function.returns else ")"
    line = f"{start}{', '.join(words)}{end}"
    tall = "\n".join([start, *(f"    {word}," for word in words), end])
    return f"```py\n{line if len(line) <= 88 else tall}\n```"


def _default(function: griffe.Function, parameter: griffe.Parameter) -> str:
    """A default as it is written, except that an internal constant is replaced by its value."""
    written = str(parameter.default)
    value = getattr(import_module(function.module.path), written, None)
    return repr(value) if isinstance(value, int | float | str | tuple) else written


def _type(annotation: object) -> str:
    return "" if annotation is None else str(annotation)


def table(head: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """A Markdown table, with each cell on one line and its bars escaped."""
    cells = [[" ".join(cell.split()).replace("|", r"\|") for cell in row] for row in (head, *rows)]
    lines = [f"| {' | '.join(row)} |" for row in cells]
    return "\n".join([lines[0], "|---" * len(cells[0]) + "|", *lines[1:]])
