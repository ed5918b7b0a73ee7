"""One bidding problem, as data: a site, its scenarios and its terms. It solves nothing."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import BoolArray, FloatArray, IntArray
from stochbid.case.sources import CurveResponse
from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.devices.built_in import kinds
from stochbid.devices.site import Site
from stochbid.model.inputs import Inputs
from stochbid.model.scenario import scenario_model
from stochbid.model.survey import Survey, survey_additions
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

    @property
    def power_worth(self) -> float:
        """The worth of the power that the site must buy or can move: a scale never near 0."""
        s = self.scenarios
        net_kw = s.weather_mean(s.load_kw)[:, 0] - s.weather_mean(s.renewables_kw)[:, 0]
        kw = np.maximum(np.abs(net_kw), self.site.rated_kw)
        worth = (np.maximum(np.abs(s.prices_per_mwh), 1.0) * kw).sum(axis=1)
        return float(s.price_probabilities @ worth) * self.site.horizon.step_h / 1000

    @property
    def in_blocks(self) -> bool:
        return self.rules is not None and self.rules.orders == "blocks"

    @property
    def speculative(self) -> BoolArray:
        """The periods in which it may pay to bid for what the site cannot do.

        The premium can make it so. What an addition that holds the bid does is not known.
        """
        premium = np.abs(self.real_time.premium_per_mwh)
        least_loss = self.real_time.deviation(self.scenarios.prices_per_mwh).min(axis=0)
        return (premium > least_loss * self.gamma_covers_horizon) | self.survey.uses_trades

    @property
    def gamma_covers_horizon(self) -> bool:
        return bool(self.scenarios.gamma_h.min() >= self.site.horizon.hours - 1e-12)

    @property
    def has_tails(self) -> bool:
        """Whether the curves get points at other prices. The paper's have a step a scenario."""
        if self.rules:
            return self.rules.max_points != 1 and not self.in_blocks
        return self.scenarios.made_up > 0

    def inputs(self, numbers: IntArray) -> Inputs:
        """One row of the model's inputs for each of these scenario numbers."""
        s = self.scenarios
        weather = {name: s.pick(kw, numbers) for name, kw in s.weather.items()}
        prices = s.prices_per_mwh[s.price_of(numbers)]
        return Inputs.of(self.real_time, prices, weather, self.budgets(numbers))

    def model(
        self, scenario: int | Inputs, limits_kw: FloatArray | None = None, *, mutable: bool = False
    ) -> ConcreteModel:
        """The Pyomo model of a scenario, given by its number or by its row of inputs.

        `limits_kw` bound its day-ahead quantities. By default they are the connection's.
        """
        row = scenario if isinstance(scenario, Inputs) else self.inputs(np.array([scenario]))[0]
        limits_kw = self.site.flow_limits_kw if limits_kw is None else limits_kw
        every_period = self.gamma_covers_horizon
        return scenario_model(self.site, row, limits_kw, every_period=every_period, mutable=mutable)

    def budgets(self, numbers: IntArray) -> FloatArray:
        """Γ in periods for these scenario numbers, capped at the horizon."""
        horizon = self.site.horizon
        gamma_h = self.scenarios.pick(self.scenarios.gamma_h, numbers)
        return np.minimum(gamma_h / horizon.step_h, horizon.periods)

    def as_curves(self) -> "Problem":
        """The same, bid by curves though the case asks for blocks."""
        return replace(self, rules=self.rules and replace(self.rules, orders="curves"))

    @property
    def scenario_periods(self) -> int:
        """Scenarios times periods: the size by which small problems are told from large ones."""
        return len(self.scenarios) * self.scenarios.periods

    def with_gamma(self, hours: float) -> "Problem":
        return replace(self, scenarios=replace(self.scenarios, gamma_h=np.full((1, 1), hours)))

    def with_mean_weather(self) -> "Problem":
        """The same prices, each followed by its mean weather alone."""
        s = self.scenarios
        mean = replace(
            s.with_weather(s.mean_weather_by_price.values()),
            weather_probabilities=np.ones((1, 1)),
            gamma_h=s.weather_mean(s.gamma_h),
        )
        return replace(self, scenarios=mean)

    @cached_property
    def survey(self) -> Survey:
        """What the additions bring. It raises InputError if one is faulty."""
        if not self.site.added:
            return Survey()
        numbers = np.arange(len(self.scenarios))
        return survey_additions(self.site, (self.inputs(number)[0] for number in numbers[:, None]))

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every input. Fields at their default are left out, so new ones keep it."""
        digest = hashlib.sha256()
        for piece in (*_flatten(self), self.survey.digest):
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
            if item.metadata.get("derived"):  # from the other inputs
                continue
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
