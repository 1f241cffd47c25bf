"""The flags that settle an ambiguous file, shared by every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from ..tables.options import ReadOptions

_FLAGS = {
    "sheet": (str, "NAME", "The sheet of a workbook, or the file in a zip."),
    "encoding": (str, "NAME", "The text encoding, e.g. cp1250. Default: UTF-8, UTF-16 or cp1252."),
    "dates": (str, "ORDER", "How to read 01/02/03: day-first, month-first or year-first."),
    "decimal": (str, "MARK", "How to read 1,234: the decimal mark is a point or a comma."),
    "header_row": (int, "N", "The row with the column names, or 0 for none. Default: found."),
}


def reads_files(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command one flag for each field of `ReadOptions`, in place of its parameter `options`."""

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        options = ReadOptions(**{name: arguments.pop(name) for name in _FLAGS})
        command(**arguments, options=options)

    signature = inspect.signature(command, eval_str=True)
    parameters = [parameter for parameter in signature.parameters.values() if parameter.name != "options"]
    for name, (kind, metavar, text) in _FLAGS.items():
        flag = typer.Option(f"--{name.replace('_', '-')}", metavar=metavar, help=text)
        annotation = Annotated[kind | None, flag]  # type: ignore[valid-type]
        parameters.append(inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation))
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags
