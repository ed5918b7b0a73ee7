"""Write everything that belongs to one bid."""

import os
from pathlib import Path

from stochbid.analysis.bid import Bid
from stochbid.atomic import atomic_file
from stochbid.errors import SolveError
from stochbid.report.bid_files import BID_FILES, Labels, bid_files
from stochbid.report.folder import publish

_REPORT = "report.html"


def write_bid(folder: Path, bid: Bid, labels: Labels, report: bool = True) -> None:
    """All the files, or none if one cannot be written. A report that fails costs no bids."""
    files = bid_files(bid, labels)
    if not report:
        publish(folder, files, replaces=BID_FILES)
        return
    try:
        from stochbid.report.bid_page import bid_page
        from stochbid.report.page import render_parts

        parts = render_parts(bid_page(bid, labels))
    except Exception as error:
        publish(folder, files, replaces=BID_FILES)
        raise SolveError(
            f"the bids were written in {folder}, but {_REPORT} could not be made: {error!r}"
        ) from error
    folder.mkdir(parents=True, exist_ok=True)
    with atomic_file(folder / _REPORT) as draft:
        draft.writelines(parts)
        draft.flush()
        os.fsync(draft.fileno())  # a full disk shows here, before any file is replaced
        publish(folder, files, replaces=set(BID_FILES) - {_REPORT})
