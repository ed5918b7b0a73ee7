"""Build a command's argparse parser from its function's signature.

Typer does this too, but importing it takes a tenth of a whole run on the paper's case.
"""

import argparse
import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from types import NoneType, UnionType
from typing import Any, Literal, NoReturn, Union, get_args, get_origin

from stochbid.errors import InputError


@dataclass(frozen=True, kw_only=True)
class Argument:
    """Marks a parameter, inside `Annotated`, as positional."""

    help: str
    metavar: str


@dataclass(frozen=True)
class Option:
    """Marks a parameter as a flag. Its name is the parameter's, unless `flag` gives another."""

    flag: str | None = None
    help: str = ""
    metavar: str | None = None


class Parser(argparse.ArgumentParser):
    def __init__(self, command: str, function: Callable[..., object]) -> None:
        purpose = (inspect.getdoc(function) or "").partition("\n\n")[0]
        super().__init__(f"stochbid {command}", description=purpose, allow_abbrev=False)

    def add(self, name: str, hint: Any, mark: Argument | Option, default: Any) -> None:
        """A `list` is one or more values in a row, and a `Sequence` a flag that may be repeated."""
        settings: dict[str, Any] = _reading(hint) | {"help": mark.help.replace("%", "%%")}
        if not (required := default is inspect.Parameter.empty):
            settings["default"] = list(default) if isinstance(default, tuple) else default
        if mark.metavar:
            settings["metavar"] = mark.metavar
        if isinstance(mark, Argument):
            if not required:
                settings["nargs"] = "?"
            self.add_argument(name, **settings)
        else:
            if not required and default:
                settings["help"] += " Default: %(default)s."
            flag = mark.flag or f"--{name.replace('_', '-')}"
            self.add_argument(flag, dest=name, required=required, **settings)

    def read(self, arguments: list[str]) -> dict[str, Any]:
        return vars(self.parse_intermixed_args(arguments))

    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See `{self.prog} --help`.")


def call(command: Callable[..., None], arguments: list[str]) -> None:
    """Run `command`, whose parameters are marked inside `Annotated`, with these arguments."""
    parser = Parser(command.__name__, command)
    for name, parameter in inspect.signature(command).parameters.items():
        hint, mark = get_args(parameter.annotation)
        parser.add(name, hint, mark, parameter.default)
    command(**parser.read(arguments))


def _reading(hint: Any) -> dict[str, Any]:
    """How argparse reads a value of this type."""
    if get_origin(hint) in (Union, UnionType):
        (hint,) = (member for member in get_args(hint) if member is not NoneType)
    if hint is bool:
        return {"action": "store_true"}
    if get_origin(hint) is Literal:
        return {"choices": get_args(hint), "metavar": "|".join(get_args(hint))}
    if get_origin(hint) is list:
        return {"type": get_args(hint)[0], "nargs": "+"}
    if get_origin(hint) is Sequence:
        return {"type": get_args(hint)[0], "action": "append"}
    return {"type": hint}
