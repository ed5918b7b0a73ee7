"""One day of a backtest: what was known at gate closure, the bids, and each policy's operation."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date, timedelta
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.checks import audit
from stochbid.case.case import Case, carried_to
from stochbid.case.sources import History
from stochbid.case.terms import RealTime
from stochbid.decisions.first_stage import Decided
from stochbid.decisions.variables import Taken
from stochbid.devices.device import label
from stochbid.devices.site import Site, State
from stochbid.errors import InputError, SolveError
from stochbid.market.blocks import NONE
from stochbid.market.curves import BidCurves
from stochbid.market.ticks import WATT, nearest_tick, tick_above, tick_below
from stochbid.problem.prepare import Prepared
from stochbid.problem.problem import Problem
from stochbid.scenarios.actuals import Actuals, actuals
from stochbid.scenarios.past import Past
from stochbid.solver.options import Options
from stochbid.solver.recourse.operator import Operator, known_day
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import make_bid

SPECULATOR = "perfect_foresight_single"
"""Perfect foresight under `single`, where knowing real-time prices is worth money too."""

RUNS = ("curve", "fixed", "no_bid", "perfect_foresight", SPECULATOR)
"""Each of these operates a site of its own through the days."""

_TIE_PER_MWH = 0.01
"""Keeps a lossless store from trades that earn exactly nothing."""


@dataclass(frozen=True, eq=False)
class Knowledge:
    """All that the bids may rest on."""

    problem: Problem
    eve_per_mwh: FloatArray | None
    """The latest published prices, or None on the first day, whose start the case states."""
    tomorrow: Site

    def with_handover(self, site: Site) -> Site:
        return site.before(self.tomorrow, self.problem.scenarios.load_kw)

    def mean_day(self, site: Site, prices_per_mwh: FloatArray) -> Problem:
        real_time = self.band(prices_per_mwh)
        return known_day(site, real_time, prices_per_mwh, self.problem.scenarios.mean_weather)

    def band(self, prices_per_mwh: FloatArray) -> RealTime | None:
        """Real-time prices for a plan that knows its day, and so has no use for imbalance.

        Only an addition's terms on the bid can give it one, and it then costs δ as in `band`.
        """
        if not self.problem.survey.uses_trades:
            return None
        zeros = np.zeros(len(prices_per_mwh))
        deviation = self.problem.real_time.deviation(prices_per_mwh)
        return RealTime(zeros, np.maximum(deviation, _TIE_PER_MWH), zeros)


@dataclass(frozen=True, eq=False)
class Day:
    day: date
    known: Knowledge
    real: Actuals
    warnings: tuple[str, ...]

    @property
    def fingerprint(self) -> str:
        digest = hashlib.sha256(f"{self.day} {self.known.problem.fingerprint}".encode())
        prices = self.known.eve_per_mwh, self.real.day_ahead_per_mwh, self.real.real_time_per_mwh
        for series in (*prices, *self.real.weather.values()):
            digest.update(str(None if series is None else series.round(6).tolist()).encode())
        return digest.hexdigest()


@dataclass(frozen=True)
class Skipped:
    day: date
    reason: str
    lacks_only_real_time: bool = False


@dataclass(frozen=True, eq=False)
class Bids:
    curves: BidCurves
    fixed_kw: FloatArray
    cost: float  # the curves' objective over the scenarios
    lower_bound: float
    gap_reached: bool  # or, with blocks, that the search ran to its end
    warnings: tuple[str, ...] = ()
    """The solver's own, as of an optional step that failed."""
    curve_response: str = "free"
    taken: Sequence[Taken] = ()
    """The user's variables that know nothing. Every policy but foresight runs on them."""


CLEARED, NOT_IN_THE_MONEY, REJECTED = OUTCOMES = "cleared", "none_in_the_money", "rejected"


class BlockFate(NamedTuple):
    """What became of a day's exclusive group."""

    outcome: str  # one of OUTCOMES
    block: int | None  # from 1: the one that cleared, or would have
    offered: int
    curves_traded: bool


@dataclass(frozen=True, eq=False)
class Run:
    """One policy's audited day."""

    cleared_kw: FloatArray
    imbalance_kw: FloatArray
    site_cost: float  # all but the trades
    shed_kwh: float
    fell_short: bool
    state: State
    events: tuple[str, ...] = ()
    """What else deserves a warning. Each sentence lacks only its date."""
    fate: BlockFate | None = None
    """Only for the policy `curve`, and only if it bid a group."""


def read_day(
    case: Case, day: date, first: bool, needs_real_time: bool, prepare: Callable[[Case], Prepared]
) -> Day | Skipped:
    try:
        case = case.on_day(day) if first else carried_to(case, day)
        real = actuals(case)
        records = {
            "day_ahead": real.day_ahead_per_mwh,
            "real_time": real.real_time_per_mwh if needs_real_time else np.zeros(1),
            "renewables": real.renewables_kw,
            "load": real.load_kw,
            "heat": np.zeros(1) if real.heat_load_kw is None else real.heat_load_kw,
            **real.data,
        }
        if lacking := [name for name, each in records.items() if np.isnan(each).any()]:
            gaps = ", ".join(_gap(name, records[name]) for name in lacking)
            return Skipped(day, f"[history] lacks {gaps}.", lacking == ["real_time"])
        prepared = prepare(case)
    except InputError as error:
        return Skipped(day, " ".join(p.removeprefix(f"{case.source}: ") for p in error.problems))
    problem, history, eve = prepared.problem, case.scenarios, None
    assert isinstance(history, History)
    if not first:
        eve = Past(history, case.site.horizon, 1).published(history.day_ahead.actual)[0]
        eve = np.where(np.isnan(eve), problem.scenarios.mean_prices, eve)
    try:
        tomorrow = carried_to(case, day + timedelta(1)).site
    except InputError:  # it will be skipped, and the next is likeliest to be like today
        tomorrow = case.site
    return Day(day, Knowledge(problem, eve, tomorrow), real, prepared.warnings)


def place_bids(
    known: Knowledge, gap: float, abs_gap: float | None, states: Mapping[str, State] | None = None
) -> Bids:
    """The curves and the fixed quantities, each from the state that is expected at midnight.

    `states` are the policies' after the last day that had ended by gate closure.
    """
    problem, states = known.problem, states or {}
    site, planned_kw = _expected_day(known, states.get("curve", {}))
    if states:
        planned_kw = _expected_day(known, states["fixed"])[1]
    options = Options(gap=gap, abs_gap=gap * problem.power_worth if abs_gap is None else abs_gap)
    bid = make_bid(replace(problem, site=site), options, Team.alone())
    tick, grid = problem.rules.quantity_tick_kw if problem.rules else None, site.grid
    limits = tick_above(-grid.export_limit_kw, tick), tick_below(grid.import_limit_kw, tick)
    fixed_kw = np.clip(nearest_tick(planned_kw, tick or WATT), *limits)
    proof = bid.cost, bid.lower_bound, bid.finished
    return Bids(
        bid.curves,
        fixed_kw,
        *proof,
        bid.solution.warnings,
        bid.design.choice.chosen,
        bid.solution.decided.before_prices,
    )


def _expected_day(known: Knowledge, state: State) -> tuple[Site, FloatArray]:
    """The site to bid for, and its best bid for the mean day.

    It begins where the best plan for the eve's published prices leaves the devices. A bid cannot
    miss a target. So if the mean day's plan does, the handover to the next day is dropped, and if
    it still does, the site begins as the case states.
    """
    s = known.problem.scenarios
    site = stated = known.problem.site.starting_from(state, only_lasting=True)
    if known.eve_per_mwh is not None:
        eve = Operator(known.mean_day(site.before(site, s.load_kw), known.eve_per_mwh)).plan()
        assert site.horizon.day
        yesterday = replace(site.horizon, day=site.horizon.day - timedelta(1))
        site = site.starting_from(replace(site, horizon=yesterday).state_after(eve))
        weather = (kw.reshape(-1, s.periods) for kw in (s.renewables_kw, s.load_kw))
        site = site.operable(*weather, with_targets=True)
    for choice in (known.with_handover(site), site, stated):
        operator = Operator(known.mean_day(choice, s.mean_prices))
        plan = operator.plan()
        if not operator.fell_short:
            break
    bids_itself = known.problem.survey.uses_trades
    return choice, plan.day_ahead_kw[0] if bids_itself else plan.flow_kw[0]


def _clear(
    orders: BidCurves, prices_per_mwh: FloatArray, rejected: bool
) -> tuple[FloatArray, BlockFate | None]:
    """A rejection takes the whole group: no runner-up clears in the winner's place."""
    curves_kw = orders.alone.clear(prices_per_mwh)
    if (group := orders.blocks) is None:
        return curves_kw, None
    fate = BlockFate(NOT_IN_THE_MONEY, None, len(group), bool(curves_kw.any()))
    if (winner := int(group.winner(prices_per_mwh))) != NONE:
        fate = fate._replace(outcome=REJECTED if rejected else CLEARED, block=winner + 1)
    return curves_kw if rejected else orders.clear(prices_per_mwh), fate


def _keeping_to_position(real_time: RealTime, prices_per_mwh: FloatArray) -> RealTime:
    """Prices of imbalance at which no round trip pays, for the operator of a rejected day.

    At the true ones a store would trade much of its lost block as imbalance, and rejection would
    look cheap. So no shortage is taken to cost less than the day's median price, and no surplus
    to earn more. The median is kept above 0, where a store would earn by its losses.
    """
    expected = real_time.expected(prices_per_mwh)
    median = max(float(np.median(expected)), 0.0)
    deviation = real_time.deviation(prices_per_mwh) + np.abs(expected - median) / 2 + _TIE_PER_MWH
    return RealTime((expected + median) / 2 - prices_per_mwh, deviation, np.zeros(len(expected)))


def _first_stage(
    known: Problem, truth: Problem, position: BidCurves, taken: Sequence[Taken]
) -> Decided | None:
    """The position with all the user's variables. Those that know the prices are decided now, on
    the forecast's weather scenarios. None if they cannot be."""
    from stochbid.solver.rest import at_new_prices, decide_rest  # it starts MPI

    if len(taken) == len(known.survey.declared):
        return Decided((position, *taken))
    problem = at_new_prices(replace(known, site=truth.site), truth.scenarios)
    options = Options(abs_gap=Options().gap * problem.power_worth)
    try:
        return decide_rest(problem, position, taken, options, Team.alone(), proving=False)[0]
    except SolveError:
        return None


def run_day(name: str, day: Day, bids: Bids, state: State | None, rejected: bool = False) -> Run:
    """Clear, operate and audit one of `RUNS`. With no `state`, the site starts as the case says."""
    problem, real = day.known.problem, day.real
    carried = problem.site.starting_from(state or {})
    site = carried.operable(real.renewables_kw[None], real.load_kw[None], with_targets=False)
    events = [
        f"The {label(device)} could not begin as the last replayed day had left it, and was "
        "moved at no cost to the nearest state that would do,"
        for device, moved in zip(carried.devices, site.devices, strict=True)
        if moved is not device
    ]
    site = day.known.with_handover(site)
    prices, weather, fate = real.day_ahead_per_mwh, real.weather, None
    foreseen = name in ("perfect_foresight", SPECULATOR)
    bids_itself = problem.survey.uses_trades
    if foreseen:
        real_time = day.known.band(prices)
        if name == SPECULATOR:
            zeros = np.zeros(len(prices))
            tie = zeros + _TIE_PER_MWH * bids_itself
            real_time = RealTime(real.real_time_per_mwh - prices, tie, zeros)
        truth = known_day(site, real_time, prices, weather)
        operator = Operator(truth)
        dispatch, decided = operator.plan(), None
        cleared_kw = dispatch.day_ahead_kw[0]
    else:
        if name == "curve":
            cleared_kw, fate = _clear(bids.curves, prices, rejected)
        else:
            cleared_kw = bids.fixed_kw if name == "fixed" else np.zeros(len(prices))
        real_time = problem.real_time
        if fate and fate.outcome == REJECTED:
            real_time = _keeping_to_position(real_time, prices)
        truth = known_day(site, real_time, prices, weather)
        operator = Operator(known_day(site, real_time, prices, problem.scenarios.mean_weather))
        decided = _first_stage(problem, truth, BidCurves.flat(cleared_kw), bids.taken)
        held = decided.clear(prices[None])[0] if decided else cleared_kw
        dispatch = operator.operate(held, weather)
        if operator.dropped_decisions or not decided:
            decided = None
            events.append(
                "The first-stage variables could not be kept, and were left to the operator"
            )
    if operator.broke_rows:
        events.append("An addition's limit on the bid or the imbalance could not be kept")
    kept = {"with_targets": not operator.fell_short, "with_rows_on_trades": not operator.broke_rows}
    accounts = audit(truth, decided, dispatch, **kept)
    flow_kw, grid = dispatch.flow_kw[0], site.grid
    if foreseen and not bids_itself:  # it buys in whichever market is cheaper
        flow_kw = np.clip(flow_kw, -grid.export_limit_kw, grid.import_limit_kw)
        limits_kw = np.broadcast_arrays(grid.import_limit_kw, -grid.export_limit_kw)
        spread = truth.real_time.premium_per_mwh
        cleared_kw = np.select([spread > 0, spread < 0], limits_kw, flow_kw)
    outputs = {key: rows[0] for key, rows in dispatch.outputs.items()}
    events += [words for words, _ in site.shortfalls(outputs)]
    return Run(
        cleared_kw,
        flow_kw - cleared_kw,
        float(accounts.site_costs[0]),
        float(dispatch.shed_kw.sum()) * site.horizon.step_h,
        operator.fell_short,
        site.state_after(dispatch),
        tuple(events),
        fate,
    )


def _gap(name: str, values: FloatArray) -> str:
    missing = np.isnan(values)
    return name if missing.all() else f"{name} in {missing.sum()} of {len(missing)} periods"
