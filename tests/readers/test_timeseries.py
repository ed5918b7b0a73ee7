import numpy as np
import pytest

from stochbid.readers.timeseries import TimeSeries

ORIGIN = np.datetime64("2024-01-01T00:00:00")
MINUTE = np.timedelta64(60, "s")


def build(starts, lengths, values):
    return TimeSeries(
        ORIGIN + np.array(starts) * MINUTE, np.array(lengths) * MINUTE, np.array(values, float)
    )


@pytest.mark.parametrize("seed", range(10))
def test_resampling_is_the_mean_of_the_minutes(seed):
    rng = np.random.default_rng(seed)
    lengths = rng.integers(1, 40, 60)
    starts = np.cumsum(lengths) - lengths
    kept = rng.random(60) > 0.1
    values = rng.normal(50, 30, 60)
    minutes = np.repeat(np.where(kept, values, np.nan), lengths)
    minutes = np.pad(minutes, 200, constant_values=np.nan)
    step = int(rng.choice([5, 15, 60]))
    periods = rng.integers(-100, lengths.sum() + 100, (5, 20))
    expected = minutes[200 + periods[..., None] + np.arange(step)].mean(axis=-1)
    found = build(starts[kept], lengths[kept], values[kept])
    np.testing.assert_allclose(found.resample(ORIGIN + periods * MINUTE, step), expected)
    assert 0 < np.isnan(expected).sum() < expected.size


def test_equal_values_stay_exact_whatever_came_before():
    found = build(range(0, 120, 5), [5] * 24, [1e15] * 12 + [0.1] * 12)
    assert found.resample(np.array([ORIGIN + 60 * MINUTE]), 60).tolist() == [0.1]


def test_periods_outside_the_data_are_nan():
    periods = np.array(["2023-01-01", "NaT", "2025-01-01"], "datetime64[ns]")
    assert np.isnan(build([0], [60], [1]).resample(periods, 60)).all()
