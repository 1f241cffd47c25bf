"""The flags that settle an ambiguous file, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..tables.options import CallColumns, ReadOptions

Command = Callable[..., None]

# field: flag, type, metavar, help
_FILE_FLAGS = {
    "sheet": ("--sheet", str, "NAME", "The sheet of a workbook, or the file in a zip."),
    "encoding": ("--encoding", str, "NAME", "The text encoding, e.g. cp1250. Default: UTF-8, UTF-16 or cp1252."),
    "dates": ("--dates", str, "ORDER", "How to read 01/02/03: day-first, month-first or year-first."),
    "decimal": ("--decimal", str, "MARK", "How to read 1,234: the decimal mark is a point or a comma."),
    "header_row": ("--header-row", int, "N", "The row with the column names, or 0 for none. Default: found."),
}
_CALL_FLAGS = {
    "time": ("--time-column", str, "COL", "The start of each interval, or the arrival of each call."),
    "date": ("--date-column", str, "COL", "The date, if it is apart from the time."),
    "calls": ("--calls-column", str, "COL", "The calls in each interval."),
    "aht": ("--aht-column", str, "COL", "The handle time."),
    "wait": ("--wait-column", str, "COL", "In a log, each call's wait."),
    "outcome": ("--outcome-column", str, "COL", "In a log, whether each call was answered or abandoned."),
    "queue": ("--queue-column", str, "COL", "The queue, or type of call."),
    "agent": ("--agent-column", str, "COL", "In a log, who answered."),
    "repeats": ("--repeats", str, "RULE", "For an interval in several rows: add them, or keep the last."),
}


def reads_files(command: Command) -> Command:
    """Give a command one flag for each field of `ReadOptions`, in place of its parameter `options`."""
    return _with_flags(command, "options", ReadOptions, _FILE_FLAGS)


def reads_calls(command: Command) -> Command:
    """As `reads_files`, and also one flag for each field of `CallColumns`, in place of the parameter `columns`."""
    return reads_files(_with_flags(command, "columns", CallColumns, _CALL_FLAGS))


def _with_flags(command: Command, replaced: str, record: type, flags: dict[str, tuple[str, Any, str, str]]) -> Command:
    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        value = record(**{field: arguments.pop(f"{replaced}_{field}") for field in flags})
        command(**arguments, **{replaced: value})

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != replaced]
    for field, (flag, kind, metavar, text) in flags.items():
        annotation = Annotated[kind | None, typer.Option(flag, metavar=metavar, help=text)]  # type: ignore[valid-type]
        parameters.append(
            inspect.Parameter(
                f"{replaced}_{field}", inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
            )
        )
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
