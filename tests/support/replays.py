"""Small history cases for backtests. Six-hour periods keep them quick."""

from support.case_tables import BATTERY, GRID, past

from stochbid.case.load import build_case
from stochbid.workflows.backtest.plan import make_plan
from stochbid.workflows.backtest.run import replay

ENGINE = {
    "name": "engine",
    "min_kw": 10,
    "max_kw": 40,
    "cost_at_min_per_h": 0.8,
    "blocks": [{"kw": 30, "cost_per_mwh": 65}],
    "start_cost": 1,
    "min_up_h": 12,
    "min_down_h": 12,
    "ramp_kw_per_h": 4,
}
HISTORY = past("2024-06-01", "2024-06-30")


def replay_case(frame=HISTORY, step_minutes=360, real_time_prices=True, **tables):
    history = {"day_ahead": frame["price"], "renewables": [frame["wind"]], "load": frame["load"]}
    if real_time_prices:
        history["real_time"] = frame["real_time"]
    keys = {
        "horizon": {"day": "2024-06-15", "timezone": "Europe/Berlin", "step_minutes": step_minutes},
        "grid": GRID | {"import_limit_kw": 200},
        "generator": [ENGINE],
        "battery": [BATTERY],
        "history": history | {"price_count": 3, "weather_count": 2, "extreme_probability": 0},
    }
    return build_case(**keys | tables)


def replayed(case, first="2024-06-10", last="2024-06-14", settlement="band", gap=0.01, **keys):
    return replay(case, make_plan(first, last, settlement, gap, None), **keys)
