"""The exchange's files as a part of a bid: what is said before the solve, and made after it."""

import math
from dataclasses import replace

import numpy as np

from stochbid.case.submission_table import ErcotKeys
from stochbid.case.terms import MarketRules
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.market.submission.destination import Destination, submission_notes
from stochbid.market.submission.files import make_submission
from stochbid.market.submission.minimum import left_out, raised, short_sides
from stochbid.market.ticks import tick_above, tick_below
from stochbid.readers.messages import listing
from stochbid.report.formatting import money
from stochbid.solver.options import TOLERANCE_SHARE
from stochbid.solver.recourse.cost_bids import cost_as_given
from stochbid.solver.recourse.repair import refusal
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import Bid, audited_bid, with_warnings
from stochbid.workflows.labels import Labels


def labelled_for(to: Destination | None, labels: Labels, rules: MarketRules | None) -> Labels:
    warnings = (*labels.warnings, *(to.warnings if to else ()))
    return replace(labels, warnings=warnings, notes=(*labels.notes, *submission_notes(rules, to)))


def fitted_to_exchange(
    bid: Bid, to: Destination | None, currency: str, team: Team, clock: Clock
) -> Bid:
    """The bid with curves that the exchange takes, dispatched and audited anew. Collective.

    The bound holds as it is: these rules only narrow what may be bid.
    """
    if to is None:
        return bid
    fit = _within_minimum if isinstance(to.keys, ErcotKeys) else _within_volume_limits
    return fit(bid, to, currency, team, clock)


def _within_volume_limits(
    bid: Bid, to: Destination, currency: str, team: Team, clock: Clock
) -> Bid:
    least_kw, most_kw = to.volume_limits_kw
    top_kw, bottom_kw = bid.curves.ends_kw
    if not len(beyond := np.flatnonzero((top_kw > most_kw) | (bottom_kw < least_kw))):
        return bid
    tick = to.rules.quantity_tick_kw
    ends_kw = tick_above(least_kw, tick), tick_below(most_kw, tick)
    quantities = tuple(kw.clip(*ends_kw) + 0.0 for kw in bid.curves.quantities_kw)
    cut = replace(bid.curves, quantities_kw=quantities)
    fitted = _costed(bid, cut, "volume limits", team, clock)
    warning = (
        f"The portfolio's volume limits are {least_kw / 1000:zg} and {most_kw / 1000:g} MW, so the "
        f"curves were cut to them in period {listing(beyond + 1)}. As written the bids cost "
        f"{money(fitted.cost, currency)}, against {money(bid.cost, currency)} uncut. To bid in "
        "full, have the limits raised, and save auction_file again."
    )
    return replace(fitted, warnings=(*fitted.warnings, warning))


def _within_minimum(bid: Bid, to: Destination, currency: str, team: Team, clock: Clock) -> Bid:
    assert isinstance(to.keys, ErcotKeys)
    if to.keys.below_minimum == "refuse":
        return bid
    least_kw = float(tick_above(to.rules.min_quantity_kw or 0.0, to.rules.quantity_tick_kw))
    if not (short := short_sides(bid.curves, least_kw)):
        return bid
    rounded = _raised(bid, least_kw) if to.keys.below_minimum == "round" else bid.curves
    fitted = _costed(bid, team.broadcast(left_out(rounded, least_kw)), "minimum", team, clock)
    dropped = short_sides(rounded, least_kw)
    done = "The bids leave them out"
    if dropped != short:
        done = "Their largest steps were raised to it"
        done += f", but the bids leave out {dropped}" * bool(dropped)
    warning = (
        f"ERCOT's minimum of {least_kw / 1000:g} MW rules out {short}. {done}. As written they "
        f"cost {money(fitted.cost, currency)}, against {money(bid.cost, currency)} with no "
        "minimum. If an aggregator takes the files, set min_quantity_kw = 0 in [market]."
    )
    return replace(fitted, warnings=(*fitted.warnings, warning), cost_without_minimum=bid.cost)


def _raised(bid: Bid, least_kw: float) -> BidCurves:
    """A change in what clears becomes imbalance, which costs δ."""
    problem, s = bid.problem, bid.problem.scenarios
    weights = s.price_probabilities[:, None] * problem.real_time.deviation(s.prices_per_mwh)
    return raised(
        bid.curves, least_kw, bid.design.response.deliverable_kw, s.prices_per_mwh, weights
    )


def _costed(bid: Bid, curves: BidCurves, rule: str, team: Team, clock: Clock) -> Bid:
    """Past any time limit, as bids may not be written without their cost."""
    options, before = bid.options, bid.solution
    tolerance = math.inf if team.any(clock.up) else TOLERANCE_SHARE * options.allowance(bid.cost)
    with team.failing_together(), clock.overtime():
        subproblems = Subproblems(bid.design, options.on_highs(), team, clock)
        hint = subproblems.layout.switches(before.dispatch)
        found = cost_as_given(subproblems, before.decided.with_curves(curves), tolerance, hint)
        if found.cost == math.inf:
            cause = refusal(subproblems, np.isinf(found.scenario_costs))
            raise SolveError(f"once they are fitted to the exchange's {rule}, {cause}")
    missed = found.cost - bid.lower_bound > options.allowance(found.cost)
    status = "stalled" if missed and before.status == "gap_reached" else before.status
    solution = replace(before, status=status, decided=found.decided, dispatch=found.dispatch)
    fitted = audited_bid(bid.design, options, solution, team, clock)
    return with_warnings(replace(fitted, fitted_to=rule if bid.finished else None))


def with_submission(bid: Bid, to: Destination | None) -> Bid:
    if to is None:
        return bid
    made = make_submission(bid.curves, to, bid.problem.scenarios.prices_per_mwh)
    withheld = [made.withheld] if made.withheld else []
    return replace(bid, submission=made, warnings=(*bid.warnings, *made.warnings, *withheld))
