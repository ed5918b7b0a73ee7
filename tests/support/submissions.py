"""Cases that name an exchange, and random orders that keep to its rules."""

from datetime import UTC, datetime, timedelta

import numpy as np

from stochbid import build_case
from stochbid.horizon import start_seconds
from stochbid.market.block_prices import writable
from stochbid.market.blocks import BlockGroup
from stochbid.market.curves import BidCurves
from stochbid.market.submission.destination import destination_of
from stochbid.market.submission.files import make_submission

KEYS = {
    "nordpool": {"portfolio": "Harbour", "area": "DK1", "product": "NOR_H_DA_1"},
    "ercot": {"settlement_point": "LZ_WEST"},
}
ZONES = {
    "nordpool": ("Europe/Copenhagen", "Europe/Helsinki", "UTC"),
    "ercot": ("America/Chicago", "America/Denver", "UTC"),
}
DAYS = {  # an ordinary day, the short one, the long one, and one whose eve is in another year
    "nordpool": ("2025-06-10", "2025-03-30", "2025-10-26", "2026-01-01"),
    "ercot": ("2025-06-10", "2025-03-09", "2025-11-02", "2026-01-01"),
}


def case_for(preset, day="2025-06-10", step=60, zone=None, market=None, tables=None, **keys):
    """A 4 MW battery. A key or a table that is None is left out."""
    daily = {"daily": [30.0] * 12 + [90.0] * 12}
    battery = {"name": "store", "capacity_kwh": 8000, "initial_kwh": 4000}
    battery |= {"charge_kw": 4000, "discharge_kw": 4000}
    battery |= {"charge_efficiency": 0.9, "discharge_efficiency": 0.9}
    return build_case(
        **{
            "horizon": {"day": day, "timezone": zone or ZONES[preset][0], "step_minutes": step},
            "grid": {"import_limit_kw": 4000, "export_limit_kw": 4000},
            "battery": [battery],
            "forecast": {"prices": {"per_mwh": daily, "error_fraction": 0.2}},
            "market": {"preset": preset, **(market or {})},
            "submission": KEYS[preset] | keys,
        }
        | (tables or {})
    )


def files_for(curves, to, scenarios=None):
    flat = np.full((1, to.horizon.periods), 50.0)
    return make_submission(curves, to, flat if scenarios is None else scenarios)


def random_submission(preset, seed):
    """A destination and its orders. Twelve seeds in a row cover each day with each zone."""
    rng = np.random.default_rng(seed)
    day, zone = DAYS[preset][seed % 4], ZONES[preset][seed % 3]
    if preset == "ercot":
        to = destination_of(case_for(preset, day, 60, zone))
        return to, _curves([_steps(rng) for _ in range(to.horizon.periods)], "step")
    step, product = ((60, "NOR_H_DA_1"), (15, "NOR_QH_DA_1"))[rng.integers(2)]
    to = destination_of(case_for(preset, day, step, zone, product=product))
    group = writable(random_group(rng, to.horizon), to.rules) if seed % 5 else None
    return to, _curves([_corners(rng) for _ in range(to.horizon.periods)], "linear", group)


def random_group(rng, horizon):
    """Blocks that buy, sell, do both or nothing, at values from hopeless to sure."""
    count = rng.choice([1, 2, 6, 24])
    kw = rng.integers(-40, 41, (count, horizon.periods)) * 100.0
    kw *= rng.random(kw.shape) < 0.4
    for row, kind in zip(kw, rng.integers(8, size=count), strict=True):
        row[:] = {0: abs(row), 1: -abs(row), 2: 0 * row}.get(kind, row)
    values = kw.sum(axis=1) * horizon.step_h * 0.05 + rng.normal(0, 100, count)
    values += rng.choice([0, 0, 0, 1e4, 1e9, -1e4]) * kw.any(axis=1)
    return BlockGroup(kw, values, horizon.step_h)


def description(horizon, minutes=(15, 60), areas=("DK1", "DK2")):
    """A made-up reply of the Auction API. Its ids follow no pattern that stochbid could guess."""
    starts = start_seconds(horizon)
    first, end = int(starts[0]), int(starts[-1]) + 60 * horizon.step_minutes

    def contracts(area):
        return [
            {"id": f"{area}/{m}/{s}", "deliveryStart": _utc(s), "deliveryEnd": _utc(s + 60 * m)}
            for m in minutes
            for s in reversed(range(first, end, 60 * m))
        ]

    return {
        "id": f"NOR_QH_DA_1-{horizon.day - timedelta(1):%Y%m%d}",
        "state": "Open",
        "closeForBidding": _utc(first - 12 * 3600),
        "currencies": [{"currencyCode": "EUR", "minPrice": -600, "maxPrice": 4000}],
        "contracts": [{"areaCode": area, "contracts": contracts(area)} for area in areas],
        "portfolios": [{"name": "Harbour", "currency": "EUR", "areas": [{"code": "DK1"}]}],
    }


def _utc(seconds):
    return f"{datetime.fromtimestamp(seconds, UTC):%Y-%m-%dT%H:%M:%S}.000Z"


def _curves(periods, interpolation, blocks=None):
    return BidCurves(*map(tuple, zip(*periods, strict=True)), interpolation, blocks)


def _corners(rng):
    cents = np.unique(
        rng.integers(-2000, 20000, rng.choice([0, 3, 12, 198], p=[0.2, 0.4, 0.38, 0.02]))
    )
    prices = np.array([-600, *(cents / 100), 4000], float)
    kw = -np.sort(rng.integers(-40, 41, len(prices))) * 100.0
    return prices, kw * (rng.random() > 0.1)


def _steps(rng):
    """Up to five steps a side, each side reaching 1 MW, and at times a point at a limit."""

    def side():
        levels = np.sort(rng.choice(np.arange(1, 41), rng.integers(6), replace=False)) * 100.0
        return levels + 1000 * (levels.max(initial=0) < 1000)

    kw = np.concatenate([side()[::-1], np.zeros(rng.integers(3)), -side()])
    kw = kw if len(kw) else np.zeros(1)
    prices = np.sort(rng.choice(np.arange(-2000, 20000), len(kw), replace=False)) / 100
    prices[0], prices[-1] = rng.choice([prices[0], -250]), rng.choice([prices[-1], 5000])
    return prices, kw
