"""One bidding problem: all that a solver needs, and nothing about where it came from."""

import hashlib
from collections.abc import Iterator
from dataclasses import dataclass, field, fields, is_dataclass, replace
from functools import cached_property

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.site import Site
from stochbid.case.terms import MarketRules, RealTime, Risk
from stochbid.market.design import design_curves
from stochbid.market.space import CurveSpace
from stochbid.scenarios.set import ScenarioSet


@dataclass(frozen=True, eq=False)
class Problem:
    """Make variations with `dataclasses.replace`."""

    site: Site
    real_time: RealTime
    scenarios: ScenarioSet
    rules: MarketRules | None = None
    risk: Risk = field(default_factory=Risk)

    @cached_property
    def curves(self) -> CurveSpace:
        """The bid curves that the solver may choose from."""
        prices, probabilities = self.scenarios.prices_per_mwh, self.scenarios.price_probabilities
        return design_curves(self.site, self.rules, prices, probabilities, *self.mean_loads)

    @property
    def mean_loads(self) -> tuple[FloatArray, FloatArray]:
        """(P, T) means over the weather: of the fixed load less renewables, and of it alone."""
        s = self.scenarios
        load, renewables = (
            np.broadcast_to(s.weather_mean(series)[:, 0], s.prices_per_mwh.shape)
            for series in (s.load_kw, s.renewables_kw)
        )
        return load - renewables, load

    def budgets(self, numbers: IntArray) -> FloatArray:
        """Γ in periods for these scenario numbers, capped at the horizon."""
        horizon = self.site.horizon
        gamma_h = self.scenarios.pick(self.scenarios.gamma_h, numbers)
        return np.minimum(gamma_h / horizon.step_h, horizon.periods)

    def with_gamma(self, hours: float) -> "Problem":
        return replace(self, scenarios=replace(self.scenarios, gamma_h=np.full((1, 1), hours)))

    def with_mean_weather(self) -> "Problem":
        """The same prices, each followed by its mean weather alone."""
        s = self.scenarios
        mean = replace(
            s,
            weather_probabilities=np.ones((1, 1)),
            renewables_kw=s.weather_mean(s.renewables_kw),
            load_kw=s.weather_mean(s.load_kw),
            gamma_h=s.weather_mean(s.gamma_h),
        )
        return replace(self, scenarios=mean)

    @cached_property
    def fingerprint(self) -> str:
        """A hash of every input. Fields at their default are left out, so new ones keep it."""
        digest = hashlib.sha256()
        for piece in _flatten(self):
            digest.update(piece)
        return digest.hexdigest()


def _flatten(value: object) -> Iterator[bytes]:
    if is_dataclass(value):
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
