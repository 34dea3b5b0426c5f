"""Rows of results as terminal text, HTML, CSV and JSON. Users' text stays text in each."""

import csv
import html
import io
import json
import math
from collections.abc import Mapping, Sequence
from typing import Any

Row = Mapping[str, Any]


def cell_text(value: Any) -> str:
    """A value as a table shows it."""
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return "-"
    if isinstance(value, float):
        return f"{value:.3g}" if value == 0 or 0.01 <= abs(value) < 1000 else f"{value:.2e}"
    return str(value)


def text_table(rows: Sequence[Row]) -> str:
    """Aligned columns under their names.

    >>> print(text_table([{"name": "a", "error": 0.00123}, {"name": "bc", "error": None}]))
    name     error
    a     1.23e-03
    bc           -
    """
    columns = []
    for name in rows[0]:
        texts = [name, *(cell_text(row[name]) for row in rows)]
        align = str.ljust if isinstance(rows[0][name], str) else str.rjust
        columns.append([align(text, max(map(len, texts))) for text in texts])
    return "\n".join("  ".join(line).rstrip() for line in zip(*columns, strict=True))


def html_table(rows: Sequence[Row]) -> str:
    """A table element."""

    def line(tag: str, values: Any) -> str:
        cells = "".join(f"<{tag}>{html.escape(cell_text(value))}</{tag}>" for value in values)
        return f"<tr>{cells}</tr>"

    body = "".join(line("td", row.values()) for row in rows)
    return f"<table><thead>{line('th', rows[0])}</thead><tbody>{body}</tbody></table>"


def csv_table(rows: Sequence[Row]) -> str:
    """CSV at full precision, in which no text can pass for a spreadsheet formula."""

    def inert(value: Any) -> Any:
        risky = isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@"))
        return f"'{value}" if risky else value

    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(rows[0])
    writer.writerows([inert(value) for value in _plain(row).values()] for row in rows)
    return text.getvalue()


def json_text(data: Any, indent: int | None = 2) -> str:
    """Strict JSON: arrays become lists, and NaN and infinity become null."""
    return json.dumps(_plain(data), indent=indent, allow_nan=False)


def _plain(data: Any) -> Any:
    if hasattr(data, "tolist"):
        data = data.tolist()
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data
