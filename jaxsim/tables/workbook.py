"""Sheets of xlsx, xls and ods workbooks, as grids of text."""

from typing import Any

import numpy as np
import polars as pl

from ..errors import InputError
from . import limits
from .containers import Member, choose, damaged, read_whole
from .layout import Grid, kind_of


def read_sheet(member: Member, sheet: str | None) -> tuple[Grid, list[str]]:
    """The chosen sheet, or else the only visible one that holds a table, with a note saying which."""
    import fastexcel

    with member.open() as stream:
        content = read_whole(member.name, stream)
    try:
        book = fastexcel.read_excel(content)
        names = book.sheet_names
        if sheet is not None and len(names) > 1:
            name = names[choose(member.name, names, sheet, "sheet")]
        else:
            candidates = names if len(names) == 1 else [name for name in names if _holds_table(book, name)] or names[:1]
            name = candidates[0 if len(candidates) == 1 else choose(member.name, candidates, None, "sheet")]
        cells = _cells(member.name, book, name)
    except (fastexcel.FastExcelError, IndexError) as error:
        raise damaged(member.name, error) from None
    if cells.is_empty():
        raise InputError(f"{member.name}: sheet {name!r} is empty: choose another with --sheet")
    return Grid(cells, np.arange(1, cells.height + 1)), [f"sheet {name!r} was read"] * (len(names) > 1)


def _holds_table(book: Any, name: str) -> bool:
    sheet = book.load_sheet(name, header_row=None, n_rows=60, dtypes="string")
    if sheet.visible != "visible" or not sheet.width:
        return False
    return sum(any(kind_of(cell) not in ("text", "blank") for cell in row) for row in sheet.to_polars().rows()) > 1


def _cells(file: str, book: Any, name: str) -> pl.DataFrame:
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    limits.check_shape(file, sheet.height, sheet.width)
    if not sheet.width:
        return pl.DataFrame()
    numbers = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="float").to_polars()
    columns = []
    for text, number in zip(sheet.to_polars(), numbers, strict=True):
        # Numbers come rounded to nine decimals when asked for as text.
        rounded = (text.cast(pl.Float64, strict=False) != number).fill_null(False)
        columns.append(number.cast(pl.String).zip_with(rounded, text).replace("", None))
    return pl.DataFrame(columns)
