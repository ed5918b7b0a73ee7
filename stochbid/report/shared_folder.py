"""Write into a folder that may hold another command's results, and leave those alone."""

from collections.abc import Mapping
from pathlib import Path

from stochbid.report.folder import publish
from stochbid.report.page import Page, render

REPORT = "report.html"
_HEAD_BYTES = 200_000


def publish_beside(
    folder: Path, files: Mapping[str, str], kind: str, page: Page | None
) -> Path | None:
    """Publish the files and the page, whose subtitle starts with `kind`, and say where that went.

    It is report.html unless that name is another command's. Then it is named after `kind`.
    """
    names = [f"{kind.lower()}.html"]
    if _may_take(folder, kind):
        names.insert(0, REPORT)
    publish(folder, {**files, **({names[0]: render(page)} if page else {})}, replaces=names)
    return folder / names[0] if page else None


def _may_take(folder: Path, kind: str) -> bool:
    if (folder / "summary.json").exists():  # report.html would pass for the report of those bids
        return False
    try:
        with (folder / REPORT).open("rb") as file:
            return f'<p class="subtitle">{kind} · '.encode() in file.read(_HEAD_BYTES)
    except OSError as error:
        return isinstance(error, FileNotFoundError)
