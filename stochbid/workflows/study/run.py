"""Section IV of the paper for any problem: what bidding, modelling and foresight are worth."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from stochbid.case.terms import MarketRules
from stochbid.decisions.variables import Taken
from stochbid.market.curves import BidCurves
from stochbid.problem.problem import Problem
from stochbid.scenarios.risk import objective
from stochbid.shaping.design import Design
from stochbid.solver.best_so_far import WarmStart, solver_noise
from stochbid.solver.options import Options
from stochbid.solver.recourse.repair import CannotFollowError
from stochbid.solver.recourse.respond import Recourse
from stochbid.solver.runtime.deadline import Clock
from stochbid.solver.runtime.ranks import Team
from stochbid.workflows.bid.run import Bid, make_bid, reach_checked
from stochbid.workflows.clearing import clear_bids, for_plans, no_bid
from stochbid.workflows.spreads import Spread, summarise_dispatch
from stochbid.workflows.study.sweep import SweepPoint, sweep_gamma

DIFFERENCES = {
    "bidding_value": ("no_bid_cost", "cost"),
    "vss_price": ("mean_price_cost", "cost"),
    "curve_value": ("best_fixed_cost", "cost"),
    "vss_weather": ("mean_weather_cost", "cost"),
    "evpi": ("cost", "wait_and_see_cost"),
}
"""Each value of a study is the first cost less the second."""


@dataclass(frozen=True)
class Proven:
    """A figure as it was found. Its exact value is proven to lie from `low` to `high`."""

    value: float
    low: float
    high: float

    @classmethod
    def cost(cls, attained: float, bound: float) -> "Proven":
        return cls(float(attained), float(bound), float(attained))

    def less(self, other: "Proven") -> "Proven":
        if other is self:  # one unknown, so the two errors cancel
            return Proven(0.0, 0.0, 0.0)
        return Proven(self.value - other.value, self.low - other.high, self.high - other.low)


IMPOSSIBLE = Proven(np.inf, np.inf, np.inf)
"""The cost of a plan that some scenario cannot follow within an addition's limits."""


@dataclass(frozen=True, eq=False)
class Findings:
    """`costs` are values of the problem's objective, by their names in study.json."""

    bid: Bid
    costs: dict[str, Proven]
    no_bid_imbalance: Spread | None
    """None if the site cannot do without a bid."""
    sweep: list[SweepPoint]
    warnings: tuple[str, ...]

    @property
    def values(self) -> dict[str, Proven]:
        return {name: self.costs[a].less(self.costs[b]) for name, (a, b) in DIFFERENCES.items()}

    @property
    def noise(self) -> float:
        return solver_noise(self.bid.solution.scenario_costs)

    def resolved(self, name: str) -> bool:
        """Whether the bounds prove that this value is above 0."""
        return self.values[name].low > self.noise


def run_study(
    design: Design,
    options: Options,
    team: Team,
    gammas: Iterable[float] | None = None,
    on_step: Callable[[str], None] = lambda _: None,
) -> Findings:
    """Collective over `team`. `options.time_limit` holds for each solve by itself.

    Every plan comes from `options.method`, and nothing else depends on the time.
    """
    from stochbid.solver.rest import decide_rest  # it starts MPI

    problem = design.problem
    scenarios, warnings = problem.scenarios, []

    def solve(what: str, variant: Problem, warm: WarmStart | None = None) -> Bid:
        on_step(what)
        asked = for_plans(variant, options)
        same_prices = variant.scenarios.prices_per_mwh is scenarios.prices_per_mwh
        if variant.in_blocks != problem.in_blocks:  # its method has other stages
            asked = replace(asked, stages=None)
        found = make_bid(variant, asked, team, warm=warm, earlier=design if same_prices else None)
        plan = _judged(found, options)
        if not plan.finished:
            warnings.append(_missed(f"the {what}", plan.cost, plan.lower_bound))
        return plan

    def solve_for(gamma_h: float, warm: WarmStart | None) -> Bid:
        return solve(f"bids for Γ = {gamma_h:g} h", problem.with_gamma(gamma_h), warm)

    def proven(found: Recourse, bound: float | None = None) -> Proven:
        weights, risk = scenarios.probabilities, problem.risk
        cost, own_bound = (objective(x, weights, risk) for x in (found.costs, found.bounds))
        return Proven.cost(cost, own_bound if bound is None else min(bound, cost))

    def followed(curves: BidCurves, taken: Sequence[Taken]) -> tuple[Proven, Recourse]:
        """The other decisions are taken to suit."""
        decided, bound = decide_rest(problem, curves, taken, for_plans(problem, options), team)
        found = clear_bids(problem, decided, options, team)
        return proven(found, bound), found

    def mean_price_plan() -> Proven:
        decided = solve("mean-price plan", with_mean_price(problem)).solution.decided
        return followed(decided.curves, decided.before_prices)[0]

    def best_fixed_plan() -> Proven:
        """Several plans may be best at the mean price. None can beat the best fixed plan."""
        fixed = solve("best fixed quantities", _price_blind(problem), bid.solution.warm)
        cheapest = min(fixed.cost, mean_price.value)
        bound = max(fixed.lower_bound, bid.lower_bound)  # fixed quantities are curves too
        return Proven.cost(cheapest, min(bound, cheapest))

    def mean_weather_plan() -> Proven:
        decided = solve("mean-weather plan", _with_mean_weather(problem)).solution.decided
        return followed(decided.curves, decided.taken)[0]

    with team.failing_together():
        bid = solve("blocks" if problem.in_blocks else "bid curves", problem)
        own = mean_price = best_fixed = mean_weather = Proven.cost(bid.cost, bid.lower_bound)
        on_step("no bid, and perfect information")
        foreseen = proven(clear_bids(problem, None, options, team))
        unbid, operation = IMPOSSIBLE, []
        with suppress(CannotFollowError):
            unbid, found = followed(no_bid(problem), ())
            operation = summarise_dispatch(problem, found.dispatch, team)
        if scenarios.price_count > 1:
            mean_price = _if_possible(mean_price_plan)
            best_fixed = _if_possible(best_fixed_plan)
        if scenarios.weather_count > 1 or (scenarios.paired and scenarios.is_linked):
            mean_weather = _if_possible(mean_weather_plan)
        sweep = sweep_gamma(bid, gammas, solve_for, team)
    costs = {
        "cost": own,
        "no_bid_cost": unbid,
        "wait_and_see_cost": foreseen,
        "mean_price_cost": mean_price,
        "best_fixed_cost": best_fixed,
        "mean_weather_cost": mean_weather,
    }
    imbalance = next((spread for spread in operation if spread.quantity == "imbalance_kw"), None)
    bid = reach_checked(bid, team, Clock(options.time_limit))
    return Findings(bid, costs, imbalance, sweep, (*bid.warnings, *warnings))


def _if_possible(plan: Callable[[], Proven]) -> Proven:
    try:
        return plan()
    except CannotFollowError:
        return IMPOSSIBLE


def with_mean_price(problem: Problem) -> Problem:
    """One price scenario, the mean, followed by all the weather that follows any price."""
    s = problem.scenarios
    mean = replace(
        s,
        prices_per_mwh=s.mean_prices[None],
        price_probabilities=np.ones(1),
        made_up=0,
        paired=False,
    )
    series = (*s.weather.values(), s.gamma_h)
    if any(len(values) > 1 for values in (s.weather_probabilities, *series)):
        every = [s.pick(values, np.arange(len(s))) for values in series]
        _, first, same = np.unique(
            np.column_stack(every), axis=0, return_index=True, return_inverse=True
        )
        *weather, gamma_h = (values[first][None] for values in every)
        mean = replace(
            mean.with_weather(weather),
            weather_probabilities=np.bincount(same.ravel(), s.probabilities).astype(float)[None],
            gamma_h=gamma_h,
        )
    return _price_blind(replace(problem, scenarios=mean))


def _with_mean_weather(problem: Problem) -> Problem:
    """Each price with its mean weather. A pair has only its own, so pairs get the mean of all."""
    s = problem.scenarios
    if not s.paired:
        return problem.with_mean_weather()
    weather = (values[None, None] for values in s.mean_weather.values())
    return replace(problem, scenarios=s.with_weather(weather))


def _price_blind(problem: Problem) -> Problem:
    """The problem with one quantity a period, in whole lots if the market asks for them."""
    lot_kw = problem.rules.quantity_tick_kw if problem.rules else None
    return replace(problem, rules=MarketRules(max_points=1, quantity_tick_kw=lot_kw))


def _judged(plan: Bid, options: Options) -> Bid:
    """The plan's status under the user's gap. The study words its own warning of a miss."""
    status = plan.solution.status
    warnings = plan.warnings[not plan.finished :]
    if plan.cost - plan.lower_bound <= options.allowance(plan.cost):
        status = "gap_reached"
    solution = replace(plan.solution, status=status)
    return replace(plan, options=options, solution=solution, warnings=warnings)


def _missed(what: str, cost: float, bound: float) -> str:
    excess = f"at most {cost - bound:.4g}" if np.isfinite(bound) else "an unknown amount"
    return f"The gap was not proven for {what}: the plan costs {excess} more than its bound."
