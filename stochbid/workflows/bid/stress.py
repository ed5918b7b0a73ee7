"""The audit's stress test: clear the written curves on spikes and dips, and dispatch the site."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.audit.checks import audit
from stochbid.decisions.first_stage import Decided
from stochbid.devices.dispatch import Dispatch
from stochbid.errors import SolveError
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.scenarios.extremes import extreme_prices, nearest_the_mean
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.design import holding
from stochbid.solver.options import Options
from stochbid.solver.recourse.subproblems import Subproblems
from stochbid.solver.runtime.deadline import Clock, Stopped
from stochbid.solver.runtime.ranks import Team

LONGEST_H = 6
DIP_DEPTH = 3.0
"""In mean prices, below the lowest price and below 0."""

_TILES = 4
"""The most events of each kind that last `LONGEST_H`. These cover a day."""

_TOLERANCE, _NOTABLE = 0.005, 0.01
"""Of `power_worth`: how near its best each dispatch is sought, and the least loss to warn of."""

_NOTABLE_KWH = 0.01

_GRACE = 0.05
"""The share of a time limit by which the test may pass it."""


class Event(NamedTuple):
    """Periods count from 1. The costs are the whole day's."""

    kind: str  # spike or dip
    first_period: int
    periods: int
    price_per_mwh: float  # the mean over those periods
    cleared_kw: float  # likewise
    cost: float  # audited, under the curves
    best_cost: float  # under bids made in the knowledge of the event
    no_bid_cost: float  # with all power traded in real time; infinite if an addition forbids it
    loses_badly: bool
    """Whether it is worse than no bid by over 1 % of `power_worth` plus 1/4 of what bids gain."""

    @property
    def loss(self) -> float:
        return self.cost - self.best_cost


@dataclass(frozen=True)
class Stress:
    scenario: str = ""
    """The ordinary scenario into which each event is put."""
    events: tuple[Event, ...] = ()
    warnings: tuple[str, ...] = ()
    cost_if_rejected: float | None = None
    """With blocks: the audited mean cost over all scenarios if none of them clears."""


class _Spell(NamedTuple):
    kind: str
    window: range
    prices_per_mwh: FloatArray


def stress_test(problem: Problem, decided: Decided, team: Team, clock: Clock) -> Stress:
    """Collective over `team`. If it cannot finish, it says why, and the bids stand."""
    curves = decided.curves
    number = _most_ordinary(problem.scenarios)
    spells = list(_spells(problem, curves, number))
    mine, events, faults = [spells[k] for k in team.share(len(spells))], [], []
    rejected = 0.0, 0.0
    limit_s, clock.limit_s = clock.limit_s, (1 + _GRACE) * clock.limit_s
    try:
        clock.check(Team.alone())
        events = _dispatched(problem, decided, number, mine, clock) if mine else []
        if curves.blocks:
            rejected = _without_blocks(problem, decided, team, clock)
    except Stopped:
        faults.append("the run was interrupted" if clock.interrupted else "the time ran out")
    except SolveError as error:
        faults.append(str(error).rstrip("."))
    finally:
        clock.limit_s = limit_s
    shares = team.exchange((events, faults))
    if faults := [fault for _, share in shares for fault in share]:
        untried = "The curves were not tried on spikes and dips"
        if curves.blocks:
            untried = "The orders were not tried on spikes and dips, or with no block clearing"
        return Stress(warnings=(f"{untried}: {faults[0]}.",))
    events = sorted(event for share, _ in shares for event in share)
    cost, shed_kwh = team.sum(np.array(rejected)).tolist()
    warnings = [*_warnings(problem, events)]
    if shed_kwh > _NOTABLE_KWH:
        warnings.append(
            f"If no block clears, {shed_kwh:,.2f} kWh of fixed load are shed on average."
        )
    name = problem.scenarios.name(number)
    return Stress(name, tuple(events), tuple(warnings), cost if curves.blocks else None)


def _without_blocks(
    problem: Problem, decided: Decided, team: Team, clock: Clock
) -> tuple[float, float]:
    """This rank's part of the mean cost and of the mean kWh shed. It does not talk."""
    s = problem.scenarios
    alone = decided.with_curves(decided.curves.alone)
    design = holding(problem, alone.curves)
    solver, mine = Subproblems(design, Options(), Team.alone(), clock), team.share(len(s))
    tolerance = _TOLERANCE / 10 * problem.power_worth
    dispatch = _followed(solver, solver.dispatch(mine, alone.clear(s.prices_per_mwh), tolerance)[0])
    shed_kwh = dispatch.shed_kw.sum(axis=1) * problem.site.horizon.step_h
    weights = s.probabilities[mine]
    return float(weights @ audit(design.problem, alone, dispatch).costs), float(weights @ shed_kwh)


def _followed(solver: Subproblems, dispatch: Dispatch) -> Dispatch:
    if np.isinf(dispatch.cost).any():
        additions = " and ".join(solver.problem.survey.binding)
        raise SolveError(f"in one, the site cannot follow them within the limits of {additions}")
    return dispatch


def _most_ordinary(s: ScenarioSet) -> int:
    """The prices nearest the mean, with the weather nearest its mean. Mean weather may not work."""
    s = s.comparable
    p = nearest_the_mean(*s.ordinary_prices)
    numbers = p * s.weather_count + np.arange(s.weather_count)
    series = zip(s.weather.values(), s.mean_weather.values(), strict=True)
    distance = np.sum([(s.pick(kw, numbers) - mean) ** 2 for kw, mean in series], axis=(0, 2))
    return int(numbers[distance.argmin()])


def _spells(problem: Problem, curves: BidCurves, number: int) -> Iterator[_Spell]:
    """Each length goes where the curves buy most in a spike, or least in a dip, beyond the site's
    own net load. The longest also goes end to end through the day."""
    s, numbers, step_h = problem.scenarios, np.array([number]), problem.site.horizon.step_h
    ordinary = s.prices_per_mwh[number // s.weather_count]
    net_kw = (s.pick(s.load_kw, numbers) - s.pick(s.renewables_kw, numbers))[0]
    lengths = sorted({min(max(round(h / step_h), 1), s.periods) for h in range(1, LONGEST_H + 1)})
    peaks = extreme_prices(*s.ordinary_prices, problem.rules, DIP_DEPTH)
    for kind, sign, peak in zip(("spike", "dip"), (1, -1), peaks, strict=True):
        harm, windows = sign * (curves.clear(peak) - net_kw), set()
        for length in lengths:
            sums = np.convolve(harm, np.ones(length), "valid").round(3)
            windows.add((int(sums.argmax()), length))
        tiles = np.arange(0, s.periods, length).clip(max=s.periods - length)
        worst = tiles[np.argsort(-sums[tiles], kind="stable")[:_TILES]]
        for first, periods in sorted(windows | {(k, length) for k in worst.tolist()}):
            prices, window = ordinary.copy(), range(first, first + periods)
            prices[window] = peak[window]
            yield _Spell(kind, window, prices)


def _dispatched(
    problem: Problem, decided: Decided, number: int, spells: list[_Spell], clock: Clock
) -> list[Event]:
    s, numbers = problem.scenarios, np.array([number])
    prices = np.array([spell.prices_per_mwh for spell in spells])
    days = replace(
        s.with_weather(s.pick(kw, numbers)[None] for kw in s.weather.values()),
        prices_per_mwh=prices,
        price_probabilities=np.full(len(spells), 1 / len(spells)),
        weather_probabilities=np.ones((1, 1)),
        gamma_h=s.pick(s.gamma_h, numbers)[None],
        made_up=0,
    )
    design = holding(replace(problem, scenarios=days), decided.curves, decided.before_prices)
    scale = problem.power_worth
    solver = Subproblems(design, Options(), Team.alone(), clock)
    # A decision that knows the prices is left to each event.
    cleared = np.where(design.first_stage.is_open, np.nan, design.first_stage.held(len(spells)))
    is_bid = np.arange(cleared.shape[1]) < s.periods
    under_curves, foreseen, unbid = (
        solver.dispatch(solver.everyone, np.where(is_bid, kw, cleared), _TOLERANCE * scale)[0]
        for kw in (cleared, np.nan, 0.0)
    )
    as_run = None if design.first_stage.is_open.any() else decided
    costs = audit(design.problem, as_run, _followed(solver, under_curves)).costs
    events = []
    for k, (kind, window, _) in enumerate(spells):
        best, no_bid = min(foreseen.cost[k], unbid.cost[k], costs[k]), unbid.cost[k]
        badly = costs[k] > no_bid + _NOTABLE * scale + (no_bid - best) / 4
        figures = prices[k, window].mean(), cleared[k, window].mean(), costs[k], best, no_bid
        price, kw, cost, best, no_bid = map(float, figures)
        events.append(
            Event(kind, window[0] + 1, len(window), price, kw, cost, best, no_bid, bool(badly))
        )
    return events


def _warnings(problem: Problem, events: list[Event]) -> Iterator[str]:
    if not (bad := [event for event in events if event.loses_badly]):
        return
    e = max(bad, key=lambda event: event.cost - event.no_bid_cost)
    last = e.first_period + e.periods - 1
    when = f"periods {e.first_period} to {last}" if e.periods > 1 else f"period {last}"
    remedy = "If you fear such prices, give them more weight among the scenarios."
    if not (problem.has_tails or problem.in_blocks):
        remedy = (
            "Without a [market] table, curves are level beyond the scenarios' prices. Add one, or "
            "scenarios with such prices."
        )
    what = "orders" if problem.in_blocks else "curves"
    yield (
        f"The {what} lose badly in {len(bad)} of {len(events)} spikes and dips. In a {e.kind} to "
        f"{e.price_per_mwh:z,.0f} in {when}, they would cost {e.cost - e.no_bid_cost:,.2f} more "
        f"than no bid at all, with all power as imbalance. {remedy}"
    )
