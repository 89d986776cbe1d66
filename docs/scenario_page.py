"""Writes the table of keys in scenario.md from the schema. Run it with `make docs`."""

import json
from pathlib import Path
from typing import Any

from echorbit.config.schema.keys import keys, table_in

PAGE = Path(__file__).with_name("scenario.md")
MARK = "<!-- `make docs` writes the rest of this page from echorbit/config/schema -->\n"
HEADER = "\n| Key | Default | Meaning |\n|---|---|---|\n"


def _row(name: str, field: Any) -> str:
    default = (
        "required" if field.is_required() else "" if field.default is None else json.dumps(field.default)
    )
    return f"| `{name}` | {default} | {' '.join(field.description.split())} |\n"


def text() -> str:
    """Give the whole page: its own introduction, and then a table for each of the scenario's."""
    headings, rows = {"": "\n## Top level\n"}, {"": ""}
    for key, field in keys():
        if table := table_in(field.annotation):
            title = f"[[{key}]]" if key == "companion" else f"[{key}]"
            about = f"\n{' '.join(table.__doc__.split())}\n" if table.__doc__ else ""
            headings[key], rows[key] = f"\n## `{title}`\n{about}", ""
        else:
            parent, _, name = key.rpartition(".")
            rows[parent] += _row(name, field)
    written = PAGE.read_text(encoding="utf-8").partition(MARK)[0]
    return written + MARK + "".join(headings[key] + HEADER + rows[key] for key in headings)


if __name__ == "__main__":
    PAGE.write_text(text(), encoding="utf-8")
