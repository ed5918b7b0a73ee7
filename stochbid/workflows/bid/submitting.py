"""The exchange's files as a part of a bid: what is said before the solve, and made after it."""

from dataclasses import replace

from stochbid.case.terms import MarketRules
from stochbid.market.submission.destination import Destination, submission_notes
from stochbid.market.submission.files import make_submission
from stochbid.workflows.bid.run import Bid
from stochbid.workflows.labels import Labels


def labelled_for(to: Destination | None, labels: Labels, rules: MarketRules | None) -> Labels:
    warnings = (*labels.warnings, *(to.warnings if to else ()))
    return replace(labels, warnings=warnings, notes=(*labels.notes, *submission_notes(rules, to)))


def with_submission(bid: Bid, to: Destination | None) -> Bid:
    if to is None:
        return bid
    made = make_submission(bid.curves, to, bid.problem.scenarios.prices_per_mwh)
    withheld = [made.withheld] if made.withheld else []
    return replace(bid, submission=made, warnings=(*bid.warnings, *made.warnings, *withheld))
