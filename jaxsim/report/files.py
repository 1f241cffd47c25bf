"""plan.csv, result.json and report.html, written whole or not at all."""

import csv
import io
import json
import os
from pathlib import Path
from typing import Any

from .document import Report, Table
from .page import render_page


def write_files(report: Report, folder: Path) -> list[str]:
    contents = {"result.json": json.dumps(report.as_json(), indent=2) + "\n", "report.html": render_page(report)}
    if report.plan is not None:
        contents = {"plan.csv": render_csv(report.plan)} | contents
    contents |= {name: render_csv(table) for name, table in report.more_files.items()}
    folder.mkdir(parents=True, exist_ok=True)
    drafts = {name: folder / f".{name}.{os.getpid()}.draft" for name in contents}
    try:
        for name, text in contents.items():
            drafts[name].write_text(text, encoding="utf-8", newline="")
        for name, draft in drafts.items():
            draft.replace(folder / name)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
    return list(contents)


def render_csv(table: Table) -> str:
    text = io.StringIO()
    csv.writer(text).writerows([_cell(cell) for cell in row] for row in [tuple(table.columns), *table.rows()])
    return text.getvalue()


def _cell(value: Any) -> Any:
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return "'" + value  # or a spreadsheet would run it as a formula
    return f"{value:.10g}" if isinstance(value, float) else value
