"""Users' additions: kinds of device, and functions that add a constraint or a cost."""

import hashlib
import inspect
import os
import sys
import traceback
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields
from pathlib import Path
from types import ModuleType
from typing import Any

from stochbid.devices.building import Block, Part, Scenario, Term, suggestion
from stochbid.devices.built_in import BuiltIn
from stochbid.devices.device import Device, label
from stochbid.errors import InputError

Function = Callable[[Block, Scenario], Term]
"""It adds constraints to the block, and returns a cost or None."""

Addable = type[Device] | Function
Additions = Sequence[Addable | str | os.PathLike[str]] | Addable | str | os.PathLike[str] | None
"""Kinds, functions, and Python files that list such things in `ADDITIONS`."""

_FILE_MODULE = "stochbid_additions_"


@dataclass(frozen=True, eq=False)
class Addition(Device):
    """A user's function, as a device that gives no power."""

    function: Function
    table = "addition"

    def build(self, block: Block, scenario: Scenario) -> Part:
        cost = self.function(block, scenario)
        return Part(cost=0.0 if cost is None else cost)


def gather(additions: Additions, known: Iterable[Addable] = ()) -> tuple[Addable, ...]:
    """The `known` kinds and functions and these, each once. Files are run."""
    if isinstance(additions, str) or not isinstance(additions, Sequence):
        additions = [] if additions is None else [additions]
    found = list(known)
    for item in additions:
        found += _listed_in(Path(item)) if isinstance(item, str | os.PathLike) else [item]
    for item in found:
        _check(item)
    return tuple({_identity(item): item for item in found}.values())


def _identity(item: Addable) -> object:
    """A file that is named twice is run twice, and must still count once."""
    return getattr(item, "__dict__", {}).get("_listed_at", id(item))


def _check(item: Any) -> None:
    if not (inspect.isclass(item) and issubclass(item, Device)):
        if inspect.isclass(item) or not callable(item):
            raise InputError(
                f"additions: {item!r} is not a subclass of stochbid.Device, a function of "
                "(block, scenario), or the path of a Python file."
            )
    elif "__dataclass_fields__" not in vars(item) and inspect.get_annotations(item):
        raise InputError(f"additions: put @dataclass(frozen=True) above class {item.__name__}.")
    elif not isinstance(getattr(item, "table", None), str) or any(
        f.name == "table" for f in fields(item)
    ):
        raise InputError(
            f'additions: class {item.__name__} needs a line such as table = "'
            f'{item.__name__.lower()}", with no type. It names the tables in the case file.'
        )


def run_as_module(source: bytes, place: Path, prefix: str) -> ModuleType:
    """Run the file at the resolved `place` as Python would import it, its folder on the path."""
    module = ModuleType(prefix + hashlib.sha256(bytes(place)).hexdigest()[:12])
    module.__file__ = str(place)
    sys.modules[module.__name__] = module
    if str(place.parent) not in sys.path:
        sys.path.append(str(place.parent))
    exec(compile(source, place, "exec"), vars(module))
    return module


def _listed_in(path: Path) -> list[Addable]:
    place = path.resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise InputError(f"--additions {path}: {error.strerror}. Name a Python file.") from None
    try:
        module = run_as_module(source, place, _FILE_MODULE)
    except Exception as error:
        raise InputError(f"--additions {path}: {_explain(error)}") from error
    listed = vars(module).get("ADDITIONS")
    if not isinstance(listed, list | tuple) or not listed:
        raise InputError(
            f"--additions {path}: it lists nothing. End it with a line such as "
            "ADDITIONS = [MyDevice, my_constraint]."
        )
    for number, item in enumerate(listed):
        if getattr(item, "__module__", None) == module.__name__ or hasattr(item, "keywords"):
            item._listed_at = place, number
    return list(listed)


@contextmanager
def blaming(device: Device, step: str = "") -> Iterator[None]:
    """Turn a failure of a user's code into an error that says whose it is, and where."""
    try:
        yield
    except Exception as error:
        if isinstance(device, BuiltIn) or isinstance(error, MemoryError):
            raise
        where = f"{label(device)}, in {step}" if step else label(device)
        raise InputError(f"{where}: {_explain(error)}") from error


def _explain(error: Exception) -> str:
    """The error in one line, with the last line of the user's that it passed through."""
    text = " ".join(f"{type(error).__name__}: {error}".split())
    if isinstance(error, InputError):
        text = str(error)
    elif isinstance(error, AttributeError) and hasattr(error.obj, "component_map"):
        block: Block = error.obj
        text = f'{block.name} has no "{error.name}". '
        text += suggestion(str(error.name), list(block.component_map()))
    ours = str(Path(__file__).parents[1]) + os.sep
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not frame.filename.startswith((ours, "<"))
        and not {"site-packages", "dist-packages", "contextlib.py"} & {*Path(frame.filename).parts}
    ]
    return (
        f"{text} ({Path(frames[-1].filename).name}, line {frames[-1].lineno})" if frames else text
    )


def packed(devices: tuple[Device, ...]) -> bytes:
    """Devices for another process, with the code that it could not import."""
    import cloudpickle

    for name, module in list(sys.modules.items()):
        if name.startswith(_FILE_MODULE):
            cloudpickle.register_pickle_by_value(module)
    try:
        return cloudpickle.dumps(devices)
    except Exception as error:
        raise InputError(
            f"additions: they cannot be sent to another process ({error}). Keep open files, "
            "connections and the like out of them."
        ) from error
