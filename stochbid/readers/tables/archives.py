"""Files that hold several parts of one series: zip archives, and workbooks of monthly sheets."""

import io
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path, PurePosixPath

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.settings import ReadSettings
from stochbid.readers.tables.text import Content, load, opened


def parts(path: Path, settings: ReadSettings) -> Iterator[tuple[Content, Path, ReadSettings]]:
    """Yield each table in a file, with a name for messages and the settings to read it by."""
    content = load(path, settings)
    if isinstance(content.data, str):
        yield content, path, settings
        return
    try:
        with zipfile.ZipFile(io.BytesIO(content.data)) as archive:
            if {"[Content_Types].xml", "content.xml"} & set(archive.namelist()):
                yield from _sheets(content.data, path, settings)
                return
            for member in _members(archive, path):
                with archive.open(member) as file:  # never more than its declared size
                    data = file.read(member.file_size + 1)
                name = "".join(filter(str.isprintable, member.filename))
                label = Path(f"{path} [{name}]")
                yield from _sheets(data, label, settings)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError):
        raise InputError(
            f"{path}: is a damaged or password-protected archive or workbook. Download it again."
        ) from None


def _members(archive: zipfile.ZipFile, path: Path) -> list[zipfile.ZipInfo]:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not PurePosixPath(member.filename).name.startswith(".")
    ]
    if not members:
        raise InputError(f"{path}: is an empty archive. Download it again.")
    if sum(member.file_size for member in members) > limits.MAX_BYTES:
        raise InputError(
            f"{path}: unpacks to more than the limit of {limits.MAX_BYTES // 2**20} MiB. "
            "Unpack it, and name the files."
        )
    return members


def _sheets(
    data: bytes, path: Path, settings: ReadSettings
) -> Iterator[tuple[Content, Path, ReadSettings]]:
    content = opened(data, path, settings)
    if settings.sheet != "*" or isinstance(content.data, str):
        yield content, path, settings
        return
    from stochbid.readers.tables.workbook import filled_sheets

    for title in filled_sheets(data, path):
        yield content, Path(f"{path} [{title}]"), replace(settings, sheet=title)
