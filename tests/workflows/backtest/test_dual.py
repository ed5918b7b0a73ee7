"""Under `dual`, the worse of two prices is taken at the imbalance price's own step."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from support.case_tables import history_case, past

import stochbid
from stochbid.scenarios.actuals import actuals


def test_the_reported_day_pays_for_each_quarter_hour(tmp_path):
    case = Path(__file__).parents[2] / "faults/bids/dual_on_hourly_mean"
    result = stochbid.backtest(case, "2025-03-10", "2025-03-10", settlement="dual", out=tmp_path)
    assert result.summary["cost"]["no_bid"] == pytest.approx(360)
    assert result.summary["cost"]["curve"] == pytest.approx(240)
    periods = pd.read_csv(tmp_path / "periods.csv")
    assert set(periods["dual_shortage_per_mwh"]) == {150}
    assert set(periods["dual_surplus_per_mwh"]) == {50}


@pytest.mark.parametrize("step", [15, 60, 180])
@pytest.mark.parametrize("own_step", ["5min", "15min", "h"])
def test_the_prices_agree_with_a_count_by_the_minute(step, own_step):
    frame = past("2024-06-14", "2024-06-16", "15min")
    real_time = past("2024-06-14", "2024-06-16", own_step)["real_time"]
    case = history_case(frame, step_minutes=step, real_time=real_time)
    day_ahead, real = (
        series.resample("min").ffill().loc["2024-06-15"].to_numpy()
        for series in (frame["price"], real_time)
    )
    piece = min(step, pd.tseries.frequencies.to_offset(own_step).nanos // 60_000_000_000)
    day_ahead = day_ahead.reshape(-1, piece).mean(axis=1).repeat(piece)
    worse = np.array([np.maximum(day_ahead, real), np.minimum(day_ahead, real)])
    assert actuals(case).dual_per_mwh == pytest.approx(worse.reshape(2, -1, step).mean(axis=2))
