"""The lint of the public names: each parameter, field and result is described, with its unit and shape.

Ruff holds that every function has a docstring in Google's style. This holds what the public ones say:

- a function or method has an entry under `Args:` for each parameter, and `Returns:` or `Yields:`;
- a field has a docstring under it, and a property has one of its own;
- the text of an array gives its shape, as in [time, 3] or [any];
- the text of a number or an array gives its unit, or says that it has none, in one of the words of `UNIT`.

Run it with `make lint`. Arguments, such as `dsp orbit.Cue`, narrow it to the names that start so.
"""

import ast
import inspect
import re
import sys
import textwrap
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module
from itertools import pairwise
from typing import Any

import griffe

PACKAGES = ("echorbit", "echorbit.plots", "sim", "dsp", "orbit", "stations")
SHAPE = re.compile(r"\[[^\]]+\]")
UNIT = re.compile(
    r"(?<![\w'])(m|km|s|rad|Hz|W|K|dB|kg|N-units|TEC units)([²³⁻¹]*)(?![\w'])"
    r"|°|\b(degrees|seconds|ratio|probability|dimensionless|sigmas|units? of|unit vectors?|SI units"
    r"|[Tt]ext|[Bb]oolean|ind(ex|ices)|counts?)\b"
)


def _problems(text: str | None, annotation: object) -> Iterator[str]:
    """What the description of a value of this type lacks."""
    kind = str(annotation)
    is_array = bool(re.search(r"Array|ndarray|_Buffer", kind)) and "Callable" not in kind
    if not text:
        yield "is not described"
        return
    text = " ".join(text.split())
    if is_array and not SHAPE.search(text):
        yield "needs its shape, as in [time, 3]"
    if (is_array or ("float" in kind and "Callable" not in kind)) and not UNIT.search(text):
        yield "needs its unit"


def check_function(name: str, function: Any, docstring: str | None = None) -> Iterator[str]:
    """The faults of one function's docstring."""
    sections = griffe.Docstring(docstring or inspect.getdoc(function) or "").parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    )
    entries = {section.kind.value: section.value for section in sections}
    described = {each.name.lstrip("*"): each.description for each in entries.get("parameters", [])}
    signature = inspect.signature(function)
    parameters = {key: each for key, each in signature.parameters.items() if key not in ("self", "cls")}
    if "text" not in entries:
        yield f"{name} has no summary"
    for key, parameter in parameters.items():
        yield from (f"{name}({key}) {each}" for each in _problems(described.get(key), parameter.annotation))
    yield from (f"{name}({key}) is described, but is no parameter" for key in described.keys() - parameters)
    if signature.return_annotation is not None:
        result = " ".join(each.description for each in entries.get("returns") or entries.get("yields") or [])
        yield from (f"{name}: the result {each}" for each in _problems(result, signature.return_annotation))


def _fields(kind: type) -> Iterator[tuple[str, str, str | None]]:
    """The name, the annotation and the docstring of each field that a class declares."""
    (definition,) = ast.parse(textwrap.dedent(inspect.getsource(kind))).body
    assert isinstance(definition, ast.ClassDef)
    for statement, following in pairwise([*definition.body, None]):
        if isinstance(statement, ast.AnnAssign):
            text = following.value if isinstance(following, ast.Expr) else None
            yield (
                ast.unparse(statement.target),
                ast.unparse(statement.annotation),
                getattr(text, "value", None),
            )


def check_class(name: str, kind: type) -> Iterator[str]:
    """The faults of a class's own members, and of those that it inherits from this project's classes."""
    for base in (each for each in kind.__mro__ if each.__module__.partition(".")[0] in PACKAGES):
        for key, annotation, text in _fields(base):
            if not key.startswith(("_", "model_config")):
                yield from (f"{name}.{key} {each}" for each in _problems(text, annotation))
        for key, member in vars(base).items():
            if key == "__init__" and member.__code__.co_filename == inspect.getfile(base):
                yield from check_function(name, member, inspect.getdoc(base))
            if key.startswith(("_", "model_")) or inspect.getattr_static(kind, key) is not member:
                continue
            if isinstance(member, property | cached_property):
                getter = member.fget if isinstance(member, property) else member.func
                problems = _problems(inspect.getdoc(getattr(kind, key)), getter.__annotations__.get("return"))
                yield from (f"{name}.{key} {each}" for each in problems)
            elif inspect.isroutine(member) and callable(method := getattr(kind, key)):
                yield from check_function(f"{name}.{key}", method)


def faults() -> Iterator[str]:
    """Of every name in the packages' `__all__`."""
    for package in map(import_module, PACKAGES):
        for key in package.__all__:
            name, thing = f"{package.__name__}.{key}", getattr(package, key)
            if inspect.isclass(thing):
                yield from check_class(name, thing)
            elif callable(thing):
                yield from check_function(name, thing)


if __name__ == "__main__":
    found = [each for each in faults() if each.startswith(tuple(sys.argv[1:]) or "")]
    print(*found, f"{len(found)} faults in the public docstrings", sep="\n")
    sys.exit(bool(found))
