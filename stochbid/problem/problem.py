"""One bidding problem: all that a solver needs, and nothing about where it came from."""

import hashlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.sources import CurveResponse
from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.devices.built_in import kinds
from stochbid.devices.site import Site
from stochbid.market.curves import BidCurves
from stochbid.market.design import design_curves
from stochbid.market.merit import Merit
from stochbid.market.space import CurveSpace
from stochbid.market.tails import finish_curves
from stochbid.model.inputs import Inputs
from stochbid.model.scenario import scenario_model
from stochbid.model.templates import survey_additions
from stochbid.problem.guard.restriction import demand_kw
from stochbid.problem.guard.trial import judge
from stochbid.problem.guard.verdict import Verdict
from stochbid.problem.response import SiteResponse
from stochbid.scenarios.set import ScenarioSet


@dataclass(frozen=True, eq=False)
class Problem:
    """Make variations with `dataclasses.replace`."""

    site: Site
    real_time: RealTime
    scenarios: ScenarioSet
    rules: MarketRules | None = None
    risk: Risk = field(default_factory=Risk)
    curve_response: CurveResponse = field(default="free", kw_only=True)

    @cached_property
    def response(self) -> SiteResponse:
        return SiteResponse(self.site, self.real_time, self.scenarios)

    @cached_property
    def verdict(self) -> Verdict:
        """How far the curves may respond to price."""
        return self.judged(hurry=lambda: False)

    def judged(self, hurry: Callable[[], bool]) -> Verdict:
        """`verdict`, worked out anew. Its test is given up once `hurry` is true."""
        asked = self.curve_response
        if asked == "free" or (self.rules and self.rules.max_points == 1):
            return Verdict()
        if asked == "auto" and self.speculative.any():
            return Verdict(asked, untested="premium_per_mwh makes it pay to trade between markets")
        return judge(asked, self.site, self.real_time, self.scenarios, hurry)

    def keep_to(self, verdict: Verdict) -> "Problem":
        """Take a verdict that was reached on the same prices. Call it before `curves` is used."""
        vars(self)["verdict"] = verdict
        return self

    @cached_property
    def curves(self) -> CurveSpace:
        """The bid curves that the solver may choose from."""
        s, (least, most) = self.scenarios, self.limits_kw
        prices, rules = s.prices_per_mwh, self.rules
        if restriction := self.verdict.restriction:
            prices = restriction.stand_ins(bool(rules and rules.interpolation == "linear"))
        limits = least, most
        space = design_curves(
            rules, prices, s.price_probabilities, limits, self.response, s.made_up
        )
        return replace(space, scenario_prices=s.prices_per_mwh)

    @property
    def first_curves(self) -> BidCurves | None:
        """Bids to try before any others, if the guard has some."""
        if not (restriction := self.verdict.restriction):
            return None
        orders, s = restriction.orders, self.scenarios
        if s.made_up:
            orders = restriction.with_tails(self.response.merit_orders())
        return self.nearest_curves(demand_kw(orders, s.prices_per_mwh))

    @property
    def limits_kw(self) -> FloatArray:
        """(2, T): the least and the most that a bid may clear.

        Ticks and lines would carry points beyond the site's reach, so under a market's rules that
        bounds them. Free curves gain nothing there, and are cut back after the solve.
        """
        periods = self.scenarios.periods
        draw_kw, supply_kw = (np.broadcast_to(kw, periods) for kw in self.site.grid.power()[::-1])
        limits = np.array([-draw_kw, supply_kw], dtype=float)
        return np.where(self.speculative, limits, self.deliverable_kw) if self.rules else limits

    @property
    def in_blocks(self) -> bool:
        return self.rules is not None and self.rules.orders == "blocks"

    @property
    def deliverable_kw(self) -> FloatArray:
        """(2, T): the most that the site can sell, as a negative number, and can buy."""
        least, most = self.response.reach_kw
        return np.array([np.minimum(least, 0), np.maximum(most, 0)]) + 0.0

    @property
    def speculative(self) -> BoolArray:
        """The periods in which the premium may make it pay to bid for what the site cannot do."""
        premium = np.abs(self.real_time.premium_per_mwh)
        least_loss = self.real_time.deviation(self.scenarios.prices_per_mwh).min(axis=0)
        return premium > least_loss * self.guards_every_period

    @property
    def guards_every_period(self) -> bool:
        return bool(self.scenarios.gamma_h.min() >= self.site.horizon.hours - 1e-12)

    @property
    def has_tails(self) -> bool:
        """Whether the curves get points at other prices. The paper's have a step a scenario."""
        if self.rules:
            return self.rules.max_points != 1 and not self.in_blocks
        return self.scenarios.made_up > 0

    def nearest_curves(self, cleared_kw: FloatArray) -> BidCurves:
        """The valid curves that clear nearest these (P, T) quantities, by their probabilities."""
        weights = np.broadcast_to(self.scenarios.price_probabilities[:, None], cleared_kw.shape)
        return self.curves.nearest(cleared_kw, weights)

    def finished(self, curves: BidCurves) -> BidCurves:
        """Solved curves, with their shape at the prices that no scenario has."""
        if not self.has_tails:
            return curves
        ordinary, _ = self.scenarios.ordinary_prices
        merits = None
        if restriction := self.verdict.restriction:
            orders = restriction.with_tails(self.response.merit_orders())
            merits = [Merit(order, order) for order in orders]
        rules = self.rules or MarketRules()
        return finish_curves(curves, rules, self.curves, self.response, ordinary, merits)

    def inputs(self, numbers: IntArray) -> Inputs:
        """One row of the model's inputs for each of these scenario numbers."""
        s = self.scenarios
        weather = {name: s.pick(kw, numbers) for name, kw in s.weather.items()}
        prices = s.prices_per_mwh[s.price_of(numbers)]
        return Inputs.of(self.real_time, prices, weather, self.budgets(numbers))

    def model(self, scenario: int | Inputs, *, mutable: bool = False) -> ConcreteModel:
        """The Pyomo model of a scenario, given by its number or by its row of inputs."""
        row = scenario if isinstance(scenario, Inputs) else self.inputs(np.array([scenario]))[0]
        limits, every_period = (
            (self.curves.lowest_kw, self.curves.highest_kw),
            self.guards_every_period,
        )
        return scenario_model(self.site, row, limits, every_period=every_period, mutable=mutable)

    def budgets(self, numbers: IntArray) -> FloatArray:
        """Γ in periods for these scenario numbers, capped at the horizon."""
        horizon = self.site.horizon
        gamma_h = self.scenarios.pick(self.scenarios.gamma_h, numbers)
        return np.minimum(gamma_h / horizon.step_h, horizon.periods)

    def with_gamma(self, hours: float) -> "Problem":
        return replace(self, scenarios=replace(self.scenarios, gamma_h=np.full((1, 1), hours)))

    def with_mean_weather(self) -> "Problem":
        """The same prices, each followed by its mean weather alone. The curves keep their steps."""
        s = self.scenarios
        mean = replace(
            s.with_weather(map(s.weather_mean, s.weather.values())),
            weather_probabilities=np.ones((1, 1)),
            gamma_h=s.weather_mean(s.gamma_h),
        )
        return replace(self, scenarios=mean).keep_to(self.verdict)

    @cached_property
    def survey(self) -> tuple[bytes, tuple[str, ...]]:
        """What `survey_additions` finds. It raises InputError if an addition is faulty."""
        if not self.site.added:
            return b"", ()
        numbers = np.arange(len(self.scenarios))
        return survey_additions(self.site, (self.inputs(number)[0] for number in numbers[:, None]))

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "response"}

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every input. Fields at their default are left out, so new ones keep it."""
        digest = hashlib.sha256()
        for piece in (*_flatten(self), self.survey[0]):
            digest.update(piece)
        return digest.hexdigest()


def _flatten(value: object) -> Iterator[bytes]:
    if isinstance(value, Site):
        yield from _flatten(("horizon", value.horizon, "grid", value.grid))
        for kind in kinds():
            if devices := getattr(value, kind.group) if kind is not type(value.grid) else ():
                yield from _flatten((kind.group, devices))
    elif is_dataclass(value):
        for item in fields(value):
            member = getattr(value, item.name)
            if isinstance(member, np.ndarray) or member != item.default:
                yield item.name.encode()
                yield from _flatten(member)
    elif isinstance(value, tuple):
        for member in value:
            yield from _flatten(member)
    elif isinstance(value, np.ndarray | float | int):
        # Single precision hides last-digit differences between the maths libraries of two nodes.
        numbers = np.asarray(value, dtype="<f4") + np.float32(0)
        yield str(numbers.shape).encode() + numbers.tobytes()
    else:
        yield str(value).encode()
