"""From a problem to its first stage: the step that comes before the solve."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.terms import MarketRules
from stochbid.decisions.blocks import Blocks
from stochbid.decisions.curves import Curves
from stochbid.decisions.decision import Decision
from stochbid.decisions.first_stage import Decided, FirstStage
from stochbid.decisions.held import Held
from stochbid.decisions.variables import Taken, Variables
from stochbid.market.curves import BidCurves
from stochbid.market.space import CurveSpace
from stochbid.problem.problem import Problem
from stochbid.scenarios.set import ScenarioSet
from stochbid.shaping.guard.choice import ResponseChoice
from stochbid.shaping.guard.restriction import demand_kw
from stochbid.shaping.guard.trial import judge
from stochbid.shaping.merit import Merit
from stochbid.shaping.points import design_curves
from stochbid.shaping.response import SiteResponse
from stochbid.shaping.tails import finish_curves


@dataclass(frozen=True, eq=False)
class Design:
    """A problem with what may be decided in it: all that a solver needs."""

    problem: Problem
    first_stage: FirstStage
    response: SiteResponse
    choice: ResponseChoice
    """How far the curves may respond to price."""

    @property
    def space(self) -> CurveSpace:
        """The curves to choose from. The orders must be curves."""
        assert isinstance(self.first_stage.orders, Curves)
        return self.first_stage.orders.space

    @property
    def has_curves(self) -> bool:
        return isinstance(self.first_stage.orders, Curves)

    @property
    def has_tails(self) -> bool:
        return self.has_curves and self.problem.has_tails

    def on_scenarios(self, scenarios: ScenarioSet) -> "Design":
        """With the same orders, which must not depend on the scenarios, as blocks do not."""
        problem = replace(self.problem, scenarios=scenarios)
        first_stage = _first_stage(problem, self.first_stage.orders)
        return replace(self, problem=problem, first_stage=first_stage)

    def on_points(self, curves: BidCurves) -> "Design":
        """With the points of solved curves. Another release may have placed them otherwise."""
        if not self.has_curves:
            return self
        orders = Curves(replace(self.space, breakpoints=curves.prices_per_mwh))
        return replace(self, first_stage=FirstStage((orders, *self.first_stage.decisions[1:])))

    def nearest(self, target: FloatArray) -> Decided:
        """The valid first stage that clears nearest to these quantities, by their probabilities."""
        return self.first_stage.nearest(target, self.problem.scenarios.price_probabilities[:, None])

    def restricted_kw(self) -> FloatArray | None:
        """The (P, T) quantities to try before any others, if the guard has some."""
        if not (restriction := self.choice.restriction):
            return None
        orders = restriction.orders
        if self.problem.scenarios.made_up:
            orders = restriction.with_tails(self.response.merit_orders())
        return demand_kw(orders, self.problem.scenarios.prices_per_mwh)

    @property
    def tails_await_decisions(self) -> bool:
        """Whether the site's response depends on what the solver decides before the prices."""
        return any(not each.knows_prices for each in self.problem.survey.declared)

    def given(self, decided: Decided) -> "Design":
        """The same, for a site that is bound by the variables that were decided before prices."""
        if not self.tails_await_decisions:
            return self
        cleared = decided.clear(self.problem.scenarios.prices_per_mwh)[0]
        held = np.where(self.first_stage.knows_prices, np.nan, cleared)
        declared = held[self.problem.scenarios.periods :]
        return replace(self, response=SiteResponse(self.problem, declared))

    def with_tails(self, curves: BidCurves) -> BidCurves:
        """Solved curves, with their shape at the prices that no scenario has."""
        if not self.has_tails:
            return curves
        ordinary, _ = self.problem.scenarios.ordinary_prices
        merits = None
        if restriction := self.choice.restriction:
            orders = restriction.with_tails(self.response.merit_orders())
            merits = [Merit(order, order) for order in orders]
        rules = self.problem.rules or MarketRules()
        return finish_curves(curves, rules, self.space, self.response, ordinary, merits)


def choose_response(
    problem: Problem,
    out_of_time: Callable[[], bool] = lambda: False,
    known: ResponseChoice | None = None,
) -> ResponseChoice:
    """Run the guard's trial, unless its result for the same prices is `known`."""
    asked = problem.curve_response
    if asked == "free" or (problem.rules and problem.rules.max_points == 1):
        return ResponseChoice()
    if asked == "auto" and problem.survey.binding:
        reason = "the trial cannot allow for an addition's first stage, or its terms on the bid"
        return ResponseChoice(asked, untested=reason)
    if asked == "auto" and problem.speculative.any():
        reason = "premium_per_mwh makes it pay to trade between markets"
        return ResponseChoice(asked, untested=reason)
    if known and not known.untested:
        return known
    return judge(asked, problem.site, problem.real_time, problem.scenarios, out_of_time)


def design_orders(
    problem: Problem, choice: ResponseChoice | None = None, earlier: Design | None = None
) -> Design:
    """Place the curves' points, or set the blocks' limits. The site's model is asked as needed.

    `earlier` is a design for the same site and prices, whose answers are used again.

    Ticks and lines would carry points beyond the site's reach, so under a market's rules that
    bounds them. Free curves gain nothing there, and are cut back after the solve.
    """
    choice = choice or choose_response(problem)
    response = SiteResponse(problem)
    if earlier and _same_weather(earlier.problem, problem):
        response = earlier.response
    s = problem.scenarios
    rules = problem.rules
    limits_kw = problem.site.flow_limits_kw
    if rules:
        limits_kw = np.where(problem.speculative, limits_kw, response.deliverable_kw)
    if rules and problem.in_blocks:
        blocks = Blocks(limits_kw, rules, problem.site.horizon.step_h)
        return Design(problem, _first_stage(problem, blocks), response, choice)
    prices = s.prices_per_mwh
    if choice.restriction:
        prices = choice.restriction.step_prices(bool(rules and rules.interpolation == "linear"))
    least, most = limits_kw
    space = design_curves(rules, prices, s.price_probabilities, (least, most), response, s.made_up)
    curves = Curves(replace(space, scenario_prices=s.prices_per_mwh))
    return Design(problem, _first_stage(problem, curves), response, choice)


def holding(problem: Problem, orders: BidCurves, taken: Sequence[Taken] = ()) -> Design:
    """The design in which these orders are placed, and these variables decided, already.

    The market's rules play no part: they limit what may be bid, and not what a bid costs.
    """
    problem = replace(problem, rules=None, curve_response="free")
    held = Held(orders, problem.scenarios.prices_per_mwh, problem.site.flow_limits_kw)
    return Design(
        problem, _first_stage(problem, held, taken), SiteResponse(problem), ResponseChoice()
    )


def _same_weather(one: Problem, other: Problem) -> bool:
    pairs = zip(one.scenarios.weather.values(), other.scenarios.weather.values(), strict=True)
    return all(first is second for first, second in pairs)


def _first_stage(problem: Problem, orders: Decision, taken: Sequence[Taken] = ()) -> FirstStage:
    s = problem.scenarios
    given = {each.declared.name: each for each in taken}
    decisions = [orders]
    for declared in problem.survey.declared:
        if declared.name in given:
            decisions.append(Held(given[declared.name], s.prices_per_mwh, declared.limits))
        else:
            decisions.append(Variables(declared, s.prices_per_mwh))
    return FirstStage(tuple(decisions))
