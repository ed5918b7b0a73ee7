"""Write everything that belongs to one bid."""

from pathlib import Path
from typing import TYPE_CHECKING

from stochbid.report.shared_folder import REPORT, publish_with_page, vacate_report
from stochbid.workflows.bid.files import BID_FILES, Labels, bid_files
from stochbid.workflows.bid.run import Bid

if TYPE_CHECKING:
    from stochbid.report.page import Page


def write_bid(folder: Path, bid: Bid, labels: Labels, report: bool = True) -> None:
    """All the files, or none if one cannot be written. A report that fails costs no bids."""

    def make_page() -> "Page":
        from stochbid.workflows.bid.page import bid_page

        return bid_page(bid, labels)

    files = bid_files(bid, labels)
    vacate_report(folder)
    publish_with_page(folder, files, REPORT, make_page if report else None, BID_FILES)
