"""Write results and their page into a folder that may hold another command's, and keep those."""

import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path

from stochbid.errors import SolveError
from stochbid.report.folder import publish
from stochbid.report.page import Page, render_parts

REPORT = "report.html"
_HEAD_BYTES = 200_000
_GUEST = re.compile(rb'<p class="subtitle">(Study|Evaluation|Backtest|Comparison|Scenarios) ')
"""How the pages begin that give way to a bid's."""


def publish_with_page(
    folder: Path,
    files: Mapping[str, str],
    name: str,
    make_page: Callable[[], Page] | None,
    replaces: Iterable[str] = (),
) -> Path | None:
    """All the files and the page, or none if one cannot be written. Returns the page's path.

    A page that cannot be made raises SolveError, after the other files are written.
    """
    earlier = {name, *replaces}
    if make_page is None:
        publish(folder, files, earlier)
        return None
    try:
        parts = render_parts(make_page())
    except Exception as error:
        publish(folder, files, earlier)
        raise SolveError(
            f"the results were written in {folder}, but {name} could not be made: {error!r}"
        ) from error
    publish(folder, {name: parts, **files}, earlier)
    return folder / name


def publish_beside(
    folder: Path,
    files: Mapping[str, str],
    kind: str,
    make_page: Callable[[], Page] | None,
    replaces: Iterable[str] = (),
) -> Path | None:
    """`publish_with_page` for a page whose subtitle starts with `kind`.

    It is report.html unless that name is another command's. Then it is named after `kind`.
    """
    own = _own_name(kind)
    # Beside a summary.json, report.html would pass for the report of those bids.
    taken = (folder / "summary.json").exists() or (
        (folder / REPORT).exists() and guest_in(folder) != kind
    )
    return publish_with_page(folder, files, own if taken else REPORT, make_page, [own, *replaces])


def vacate_report(folder: Path) -> None:
    """If report.html is not a bid's, rename it after its kind."""
    if kind := guest_in(folder):
        (folder / REPORT).replace(folder / _own_name(kind))


def _own_name(kind: str) -> str:
    return f"{kind.lower()}.html"


def guest_in(folder: Path) -> str | None:
    """The kind of report.html, if it is another command's than `bid`."""
    try:
        with (folder / REPORT).open("rb") as file:
            match = _GUEST.search(file.read(_HEAD_BYTES))
    except OSError:
        return None
    return match[1].decode() if match else None
