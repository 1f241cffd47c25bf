"""A file of shifts: name, start, end, and optionally breaks and cost."""

import re
from typing import Any

import numpy as np

from ..errors import InputError
from ..text import parse_clock
from .headings import names
from .moments import DAY_S
from .options import DETECT, ReadOptions
from .read import read_table

_NAME = names("name, shift, shift name, id, label, tour")
_START = names("start, start time, from, begin, begins, starts")
_END = names("end, end time, to, until, finish, ends")
_BREAKS = names("breaks, break, break times, lunch")
_COST = names("cost, cost per agent, cost per shift, price, pay, wage")

Span = tuple[float, float]


def read_shifts(
    source: Any, *, options: ReadOptions = DETECT
) -> list[tuple[str, float, float, tuple[Span, ...], float | None]]:
    """Each shift's name, start, end, breaks and cost. Breaks are written like `12:00-12:30; 15:00-15:15`."""
    table = read_table(source, options=options)
    starts, ends = table.clocks(table.require("start", _START)), table.clocks(table.require("end", _END))
    name_column, break_column = table.find("name", _NAME), table.find("breaks", _BREAKS)
    labels = [None] * len(table) if name_column is None else table.text(name_column, blanks=True).to_list()
    costs: list[float | None] = [None] * len(table)
    if (cost_column := table.find("cost", _COST)) is not None:
        table.refuse(table.numbers(cost_column) <= 0, cost_column, "not above zero: give what one agent on it costs")
        costs = table.numbers(cost_column).tolist()
    breaks: list[tuple[Span, ...]] = [()] * len(table)
    if break_column is not None:
        for row, text in enumerate(table.text(break_column, blanks=True)):
            try:
                breaks[row] = _spans(text or "")
            except (InputError, ValueError):
                table.fail(row, break_column, "not a list of breaks: write it like 12:00-12:30; 15:00-15:15")
            into = (np.reshape(breaks[row], (-1, 2)) - starts[row]) % DAY_S
            if np.any(into[:, 0] >= into[:, 1]) or np.any(into > ((ends[row] - starts[row]) % DAY_S or DAY_S)):
                table.fail(row, break_column, "not within its shift: correct the break, or the start and end")
    titles = [label or f"shift {row + 1}" for row, label in enumerate(labels)]
    return list(zip(titles, starts.tolist(), ends.tolist(), breaks, costs, strict=True))


def _spans(text: str) -> tuple[Span, ...]:
    joined = re.sub(r"\s+(?=[ap]\.?m)", "", re.sub(r"\s*(?:-|–|\bto\b)\s*", "-", text.lower()))
    pairs = (part.split("-") for part in re.split(r"[;,|\s]+", joined) if part)
    return tuple((parse_clock(start), parse_clock(end)) for start, end in pairs)
