"""Small sites and problems for the tests of market rules and of the audit."""

import numpy as np

from stochbid.case.terms import MarketRules, RealTime
from stochbid.devices.battery.spec import Battery
from stochbid.devices.flexible_load.spec import FlexibleLoad
from stochbid.devices.generator.spec import Generator
from stochbid.devices.grid.spec import Grid
from stochbid.devices.site import Site
from stochbid.horizon import Horizon
from stochbid.problem.problem import Problem
from stochbid.scenarios.set import ScenarioSet


def series(periods, *values):
    """One constant row for each value."""
    return np.array(values, float)[:, None] * np.ones(periods)


def generator(periods, cost_per_mwh, kw, **keys):
    """A unit with one block and no minimum, unless `keys` say otherwise."""
    plain = {
        "name": f"unit at {cost_per_mwh:g}",
        "min_kw": 0.0,
        "max_kw": kw,
        "cost_at_min_per_h": 0.0,
    } | keys
    return Generator(
        block_kw=series(periods, kw), block_cost_per_mwh=series(periods, cost_per_mwh), **plain
    )


def battery(periods):
    least, most = series(periods, 10, 90)
    return Battery("store", 100.0, 40.0, 30.0, 0.9, 0.8, 50.0, least, most, 50.0, 5.0)


def pump(periods):
    least, benefit = series(periods, 10, 1)
    return FlexibleLoad("pump", least, benefit, series(periods, 15, 10), series(periods, 90, 40))


def full_site(periods, step_minutes=60):
    """One device of each kind and a spare generator, with every limit in play."""
    diesel = Generator(
        "diesel",
        20.0,
        60.0,
        1.5,
        series(periods, 25, 15),
        series(periods, 70, 110),
        start_cost=0.6,
        stop_cost=0.2,
        min_up_h=2.0,
        min_down_h=2.0,
        ramp_kw_per_h=25.0,
    )
    return Site(
        Horizon(periods, step_minutes),
        Grid(235.0, 118.0),
        (diesel, generator(periods, 300.0, 50.0, name="peaker"), battery(periods), pump(periods)),
    )


def problem_for(site, prices, load_kw=0.0, renewables_kw=0.0, gamma_h=np.inf, rules=None):
    """Equally likely scenarios. `renewables_kw` is a number or (W, T); δ is 10 + 20 %."""
    periods, prices = site.horizon.periods, np.array(prices, float)
    renewables = (np.zeros((1, periods)) + renewables_kw)[None]
    scenarios = ScenarioSet(
        prices,
        np.full(len(prices), 1 / len(prices)),
        np.full((1, renewables.shape[1]), 1 / renewables.shape[1]),
        renewables,
        np.zeros((1, 1, periods)) + load_kw,
        np.full((1, 1), min(gamma_h, site.horizon.hours)),
    )
    return Problem(site, RealTime(*series(periods, 0, 10, 0.2)), scenarios, rules)


def random_problem(seed, rules=None, prices=5, weather=2, periods=4):
    rng = np.random.default_rng(seed)
    return problem_for(
        full_site(periods),
        rng.normal(70, 50, (prices, periods)).round(3),
        rng.uniform(40, 110, periods).round(),
        rng.uniform(0, 80, (weather, periods)).round(),
        rng.choice([1.5, periods]),
        rules,
    )


def random_rules(rng):
    """Any mixture of rules that `market_rules` would accept."""

    def pick(*choices):
        return choices[rng.integers(len(choices))]

    floor, cap, points = pick(None, -500.0, 20.0), pick(None, 4e3, 100.0), pick(None, *range(1, 14))
    return MarketRules(
        max_points=points,
        price_tick=pick(None, 0.01, 0.1, 10.0),
        quantity_tick_kw=pick(None, None, 0.1, 25.0),
        price_floor=floor,
        price_cap=cap,
        interpolation=pick("step", "linear"),
        points_at_limits=pick(True, False) and None not in (floor, cap) and points != 1,
    )
