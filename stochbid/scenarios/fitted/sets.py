"""The scenario set of a history with `price_model = "forecast"`."""

from dataclasses import replace

import numpy as np

from stochbid.arrays import FloatArray
from stochbid.case.case import Case
from stochbid.case.sources import History
from stochbid.case.terms import MarketRules
from stochbid.keys.table import Findings
from stochbid.scenarios.extremes import extreme_days, nearest_the_mean
from stochbid.scenarios.fitted.draws import draw_prices, draw_weather
from stochbid.scenarios.fitted.model import Outcomes
from stochbid.scenarios.fitted.records import Fitter
from stochbid.scenarios.history import known_at, weather_wanted, with_extremes
from stochbid.scenarios.outlook import FEWER, check_size, equal
from stochbid.scenarios.set import ScenarioSet, weather_fields

PRICES_ALONE = 100
PRICES, WEATHER = 50, 2
"""The default counts: for a site with no weather, and for one with some."""


def fitted_scenarios(
    case: Case,
    history: History,
    findings: Findings,
    *,
    prices: int | None,
    weather: int | None,
    seed: int | None,
) -> ScenarioSet:
    """Paths around the day's fitted forecasts, and the made-up extreme days."""
    shape = (
        prices or history.price_count or (PRICES if history.has_weather else PRICES_ALONE),
        weather_wanted(history, weather, WEATHER, findings),
    )
    check_size(*shape, case.site.horizon.periods, findings, FEWER)
    drawn = draw_scenarios(case, history, findings, shape, seed or 0, fresh=False)
    ordinary = drawn.prices_per_mwh, drawn.price_probabilities
    per_mwh, probabilities = with_extremes(case, *ordinary, prices, extreme_days, findings)
    rows = np.arange(len(per_mwh))
    rows[shape[0] :] = nearest_the_mean(*ordinary)
    return replace(
        drawn.with_weather(kw if len(kw) == 1 else kw[rows] for kw in drawn.weather.values()),
        prices_per_mwh=per_mwh,
        price_probabilities=probabilities,
        made_up=len(per_mwh) - shape[0],
    )


def draw_scenarios(
    case: Case,
    history: History,
    findings: Findings,
    shape: tuple[int, int],
    seed: int,
    *,
    fresh: bool,
) -> ScenarioSet:
    """Equally likely paths. `fresh` ones share no random numbers with others, whatever the seed."""
    fitter = Fitter(history, case.site.horizon, findings)
    price_pool, pools = fitter.price_outcomes(), fitter.weather_outcomes()
    key = int(fresh), fitter.day.toordinal()
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    paths = draw_prices(price_pool, shape[0], random, fresh=fresh)
    per_mwh = _as_traded(paths[0], fitter.prices).clip(*(case.market or MarketRules()).price_range)
    weather = draw_weather(pools, price_pool, paths, shape[1], random) if pools else {}
    _describe(fitter, price_pool, pools, shape)
    fixed_kw = history.fixed_kw[None, None]
    certain = {"renewables_kw": np.zeros_like(fixed_kw), "load_kw": fixed_kw}
    return ScenarioSet(
        per_mwh.round(2) + 0.0,
        equal(shape[0]),
        equal(shape[1] if pools else 1)[None],
        gamma_h=case.gamma.hours,
        seed=seed,
        **weather_fields(certain | weather),
    )


def _as_traded(paths: FloatArray, past: FloatArray) -> FloatArray:
    """Periods that shared a price all last week, as the quarters of an hour may, share one now."""
    week = past[np.isfinite(past).all(axis=1)][:7]
    firsts = np.flatnonzero(np.r_[True, np.diff(week).any(axis=0)])
    lengths = np.diff(firsts, append=paths.shape[1])
    return (np.add.reduceat(paths, firsts, axis=1) / lengths).repeat(lengths, axis=1)


def _describe(
    fitter: Fitter, prices: Outcomes, weather: dict[str, Outcomes], shape: tuple[int, int]
) -> None:
    def errors(pool: Outcomes) -> str:
        first, last = fitter.date(pool.days[-1]), fitter.date(pool.days[0])
        return f"out-of-sample errors on {len(pool.days)} days from {first} to {last}"

    notes, inputs = fitter.findings.notes, len(fitter.inputs)
    helped = f" with {inputs} input{'s' * (inputs > 1)}" * bool(inputs)
    known = known_at(fitter.history, fitter.past.days[0])
    notes.append(
        f"Prices are {shape[0]:,} paths around a forecast that was fitted{helped} on "
        f"{prices.fitted_days} days, as known {known}. They follow its "
        f"{errors(prices)}."
    )
    pool = next(iter(weather.values()), None)
    if pool and fitter.history.has_power:
        shared = len(np.intersect1d(pool.days, prices.days))
        link = "linked to the price's" if shared else "which the prices lack: there is no link"
        notes.append(
            f"Each has {shape[1]:,} of weather, around the site's own forecasts. They follow "
            f"{errors(pool)}, {link}."
        )
    if pool and fitter.history.data:
        notes.append(
            f"The data are not forecast. Each scenario has those of one of {len(pool.days)} days "
            f"from {fitter.date(pool.days[-1])} to {fitter.date(pool.days[0])}."
        )
