"""The output folder: checked before the work, and changed only once all files are ready."""

import csv
import io
import json
import math
import os
import tempfile
from collections.abc import Iterable, Mapping, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from stochbid.atomic import atomic_file
from stochbid.errors import InputError


def check_writable(folder: Path, names: Iterable[str] = ()) -> None:
    """Make the folder if need be, and prove that these files can be written in it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder) as file:
            file.write(b"?")
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
        raise InputError(
            f"--out: cannot write in {folder}: {reason}. Choose another folder."
        ) from None
    if taken := [folder / name for name in names if (folder / name).is_dir()]:
        raise InputError(
            f"--out: {path} is a folder. Move it, or choose another --out." for path in taken
        )


def publish(
    folder: Path, files: Mapping[str, str | Sequence[bytes]], replaces: Iterable[str] = ()
) -> None:
    """Write every file, or none if one cannot be written. The first to be named appears last.

    Files in `replaces` that this run did not make are an earlier run's, and would mislead.
    They go before any new file appears, and so do the old files of the new ones' names. A kill
    can therefore leave a part of either run's files, but never some of each.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with ExitStack() as drafts:
        for name, content in files.items():
            file = drafts.enter_context(atomic_file(folder / name))
            file.writelines([content.encode("utf-8")] if isinstance(content, str) else content)
            file.flush()
            os.fsync(file.fileno())  # a full disk shows here, before any file is replaced
        later = list(files)[:-1]  # the last one appears first, in place of its old file
        for name in (*sorted(set(replaces) - set(files)), *later):
            (folder / name).unlink(missing_ok=True)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """None, NaN and infinities are blank. Pass users' text through `as_text` first."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(header)
    writer.writerows([_finite(cell) for cell in row] for row in rows)
    return text.getvalue()


def as_text(cell: str) -> str:
    """Keep a spreadsheet from running a user's text as a formula."""
    return (
        f"'{cell}"
        if cell.lstrip().startswith(("=", "+", "-", "@")) or cell[:1] in ("\t", "\r")
        else cell
    )


def json_text(content: Mapping[str, Any]) -> str:
    """Strict JSON: NaN and infinities become null."""
    return json.dumps(_finite(content), indent=2, ensure_ascii=False, allow_nan=False) + "\n"


def _finite(value: Any) -> Any:
    if isinstance(value, float):
        return float(value) if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return value
