"""Writes the table of keys in scenario.md from the schema. Run it with `make docs`."""

import ast
import inspect
import json
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

from echorbit.config.schema import Scenario
from echorbit.config.schema.base import Table
from echorbit.config.schema.keys import keys, table_in

PAGE = Path(__file__).with_name("scenario.md")
MARK = "<!-- `make docs` writes the rest of this page from echorbit/config/schema -->\n"
HEADER = "\n| Key | Default | Meaning |\n|---|---|---|\n"


@cache
def _meanings(table: type) -> dict[str, str]:
    """Give the docstring of each of a table's keys, with those that it inherits."""
    meanings = {}
    for each in reversed([base for base in table.__mro__ if issubclass(base, Table)]):
        for key, after in pairwise(ast.parse(inspect.getsource(each)).body[0].body):
            if isinstance(key, ast.AnnAssign) and isinstance(after, ast.Expr):
                meanings[key.target.id] = " ".join(after.value.value.split())
    return meanings


def _row(table: type, name: str, field: Any) -> str:
    default = (
        "required" if field.is_required() else "" if field.default is None else json.dumps(field.default)
    )
    return f"| `{name}` | {default} | {_meanings(table)[name]} |\n"


def text() -> str:
    """Give the whole page: its own introduction, and then a table for each of the scenario's."""
    headings, rows, tables = {"": "\n## Top level\n"}, {"": ""}, {"": Scenario}
    for key, field in keys():
        if table := table_in(field.annotation):
            title = f"[[{key}]]" if key == "companion" else f"[{key}]"
            about = f"\n{' '.join(table.__doc__.split())}\n" if table.__doc__ else ""
            headings[key], rows[key], tables[key] = f"\n## `{title}`\n{about}", "", table
        else:
            parent, _, name = key.rpartition(".")
            rows[parent] += _row(tables[parent], name, field)
    written = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return written + MARK + "".join(headings[key] + HEADER + rows[key] for key in headings)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
