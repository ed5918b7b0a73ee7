"""Small seeded cases that vary every option, and are feasible by construction."""

import numpy as np

from stochbid.case.load import build_case
from stochbid.problem.prepare import build_problem


def random_problem(seed, **choices):
    """The problem of `random_case`."""
    return build_problem(random_case(seed, **choices))


def random_case(seed, **choices):
    return build_case(**random_tables(seed, **choices))


def random_tables(
    seed, *, periods=None, prices=None, weather=None, step_minutes=None, integer=True, **tables
):
    """`build_case` keywords: 3 to 6 periods and 1 to 3 prices and weathers, unless told.

    Without `integer`, nothing is switched, stored or ramped. `tables` replace those drawn.
    """
    draw = _Draw(seed, periods)
    prices, weather = prices or draw.whole(1, 3), weather or draw.whole(1, 3)
    step_minutes = step_minutes or draw.pick(60, 60, 30, 15, 120)
    step_h = step_minutes / 60
    generators = [_generator(draw, f"unit {i}", step_h, integer) for i in range(draw.pick(0, 1, 2))]
    import_kw, export_kw = draw.pick(25, 60, 300), draw.pick(0, 20, 300)
    export_kw = max(export_kw, sum(unit.get("initial_kw", 0) for unit in generators))
    batteries = [_battery(draw, f"store {i}", step_h) for i in range(draw.pick(0, 1, 1, 2))]
    scenarios = {
        # Multiples of 20 tie often.
        "prices": 20.0 * draw.random.integers(draw.pick(-4, 1), 10, (draw.periods, prices)),
        "renewables": draw.random.integers(0, draw.pick(30, 120), (draw.periods, weather)),
        "load": draw.random.integers(0, 90, (draw.periods, draw.pick(1, weather))),
    }
    for kind, count in (("price", prices), ("weather", weather)):
        if draw.chance(0.5):
            weights = draw.random.integers(1, 10, count)
            scenarios[f"{kind}_probabilities"] = (weights / weights.sum()).tolist()
    return {
        "name": f"random {seed}",
        "horizon": {"step_minutes": step_minutes},
        "grid": {
            "import_limit_kw": import_kw,
            "export_limit_kw": export_kw,
            "shed_cost_per_mwh": draw.pick(10_000, 500, 150),
        },
        "generator": generators,
        "battery": batteries if integer else [],
        "flexible_load": [_load(draw, f"load {i}", integer) for i in range(draw.pick(0, 1, 1))],
        "real_time": _real_time(draw, draw.periods * step_h, prices, weather),
        "scenarios": scenarios,
    } | tables


class _Draw:
    def __init__(self, seed, periods):
        self.random = np.random.default_rng(seed)
        self.periods = periods or self.whole(3, 6)

    def whole(self, low, high):
        return int(self.random.integers(low, high + 1))

    def pick(self, *options):
        return options[self.whole(0, len(options) - 1)]

    def chance(self, probability):
        return self.random.random() < probability

    def series(self, low, high):
        """One number, or one for each period."""
        if self.chance(0.5):
            return self.whole(low, high)
        return self.random.integers(low, high + 1, self.periods).tolist()

    def some(self, **keys):
        return {key: value for key, value in keys.items() if self.chance(0.5)}

    def rates(self, count, low, high):
        """Rising series, one for each block."""
        shape = (count, self.pick(1, self.periods))
        rates = np.sort(self.random.integers(low, high, shape), axis=0)
        return np.broadcast_to(rates, (count, self.periods)).tolist()


def _generator(draw, name, step_h, integer):
    min_kw = draw.pick(0, 10, 25) if integer else 0
    widths = [draw.whole(5, 20) for _ in range(draw.whole(1, 3))]
    unit = {"name": name, "min_kw": min_kw, "max_kw": min_kw + sum(widths)}
    fixed_cost = draw.pick(0, 0.5, 2.0) if integer else 0
    if integer:
        unit |= draw.some(
            start_cost=draw.pick(0.3, 2.0),
            stop_cost=draw.pick(0.2, 1.0),
            min_up_h=draw.pick(1, 1.5, 3, 8) * step_h,
            min_down_h=draw.pick(1, 2, 2.5, 8) * step_h,
            ramp_kw_per_h=draw.pick(4, 12, 30) / step_h,
            initial_kw=draw.whole(min_kw, unit["max_kw"]),
            initial_state_h=draw.pick(0, 1, 2) * step_h,
        )
    if draw.chance(0.3):
        cost = [fixed_cost, draw.whole(10, 90) / 1000, draw.whole(0, 20) / 10_000]
        return unit | {"quadratic_cost": cost, "segments": len(widths)}
    costs = draw.rates(len(widths), 10, 180)
    if not unit.get("initial_kw") and draw.chance(0.3):  # derated in some periods
        widths[-1] = draw.random.integers(0, widths[-1] + 5, draw.periods).tolist()
    blocks = [{"kw": kw, "cost_per_mwh": cost} for kw, cost in zip(widths, costs, strict=True)]
    return unit | {"cost_at_min_per_h": fixed_cost, "blocks": blocks}


def _battery(draw, name, step_h):
    """It can meet its bounds by charging at 10 kW in the first period and then resting."""
    capacity = draw.pick(30, 80) * step_h
    initial = draw.pick(0, 0.25, 0.5) * capacity
    reach = initial + 7 * step_h
    return {
        "name": name,
        "capacity_kwh": capacity,
        "charge_kw": draw.whole(10, 40),
        "discharge_kw": draw.whole(5, 40),
        "charge_efficiency": draw.pick(0.75, 0.9, 1.0),
        "discharge_efficiency": draw.pick(0.7, 0.95, 1.0),
        "initial_kwh": initial,
    } | draw.some(
        min_kwh=(reach * np.array(draw.series(0, 10)) / 10).tolist(),
        max_kwh=(capacity * np.array(draw.series(8, 10)) / 10).tolist(),
        final_kwh=draw.pick(0, reach),
        wear_cost_per_mwh=draw.pick(2, 15),
    )


def _load(draw, name, integer):
    load = {"name": name} | (draw.some(min_kw=draw.series(0, 15)) if integer else {})
    if draw.chance(0.3):
        return load | {
            "reference_kw": draw.series(10, 30),
            "reference_price_per_mwh": draw.series(40, 140),
            "slope_per_mwh_per_kw": draw.pick(0, 1, 4),
            "max_kw": draw.series(20, 45),
            "segments": draw.whole(1, 3),
        }
    benefits = draw.rates(draw.whole(1, 3), 0, 200)[::-1]
    load["blocks"] = [{"kw": draw.series(0, 20), "benefit_per_mwh": rate} for rate in benefits]
    return load | (draw.some(benefit_at_min_per_h=draw.series(0, 2)) if integer else {})


def _real_time(draw, hours, prices, weather):
    """Premiums fall on both sides of δ, so some bids are speculative."""

    def budgets(*shape):
        return (hours * draw.random.uniform(0, 1.2, shape)).round(2).tolist()

    gamma = draw.pick(
        0,
        hours,
        hours,
        budgets(),
        budgets(),
        {"by_price": budgets(prices)},
        {"by_weather": budgets(weather)},
        {"by_scenario": budgets(prices, weather)},
    )
    return {
        "premium_per_mwh": draw.pick(0, 0, draw.series(-8, 8), draw.series(-60, 60)),
        "deviation_per_mwh": draw.pick(0, 10, draw.series(0, 50)),
        "deviation_fraction": draw.pick(0, 0.15, 0.15, 0.5),
        "gamma": gamma,
    }
