"""Write everything that belongs to one bid."""

from pathlib import Path

from stochbid.analysis.bid import Bid
from stochbid.report.bid_files import BID_FILES, Labels, bid_files
from stochbid.report.folder import publish


def write_bid(folder: Path, bid: Bid, labels: Labels, report: bool = True) -> None:
    files = bid_files(bid, labels)
    if report:
        from stochbid.report.bid_page import bid_page
        from stochbid.report.page import render

        files["report.html"] = render(bid_page(bid, labels))
    publish(folder, files, replaces=BID_FILES)
