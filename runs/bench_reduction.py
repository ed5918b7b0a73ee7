"""Time fast forward selection beside the textbook algorithm, and check that they agree.

python runs/bench_reduction.py [--scenarios 5000] [--keep 50] [--periods 24]
"""

import argparse
import time
import tracemalloc
from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from stochbid.arrays import FloatArray, IntArray
from stochbid.case.sources import Forecast
from stochbid.scenarios.reduction import fast_forward
from stochbid.scenarios.sampling import Sampler

Method = Callable[[FloatArray, FloatArray, int], IntArray]


def textbook(scenarios: FloatArray, probabilities: FloatArray, count: int) -> IntArray:
    """Score every candidate at every step, from the whole distance matrix."""
    distances = cdist(scenarios, scenarios)
    kept: list[int] = []
    for _ in range(count):
        scores = distances @ probabilities
        scores[kept] = np.inf
        kept.append(int(scores.argmin()))
        np.minimum(distances, distances[kept[-1]].copy(), out=distances)
    return np.sort(kept)


def ours(scenarios: FloatArray, probabilities: FloatArray, count: int) -> IntArray:
    return fast_forward(scenarios, probabilities, count)[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenarios", type=int, default=5000)
    parser.add_argument("--keep", type=int, default=50)
    parser.add_argument("--periods", type=int, default=24)
    options = parser.parse_args()
    step_h = 24 / options.periods
    mean = 100 + 40 * np.sin(np.linspace(0, 4 * np.pi, options.periods))
    forecast = Forecast(mean, 0.1 * mean, correlation=0.7)
    scenarios = Sampler(0, step_h).prices(forecast, options.scenarios)
    probabilities = np.full(options.scenarios, 1 / options.scenarios)

    def distance(kept: IntArray) -> float:
        return float(probabilities @ cdist(scenarios, scenarios[kept]).min(axis=1))

    print(f"{options.scenarios:,} scenarios of {options.periods} periods to {options.keep}")
    print(f"{'method':<10}{'CPU seconds':>12}{'peak MB':>10}{'distance':>10}")
    methods: dict[str, Method] = {"stochbid": ours, "textbook": textbook}
    chosen, seconds = [], []
    for name, method in methods.items():
        start = time.process_time()
        chosen.append(method(scenarios, probabilities, options.keep))
        seconds.append(time.process_time() - start)
        tracemalloc.start()
        method(scenarios, probabilities, options.keep)
        peak_mb = tracemalloc.get_traced_memory()[1] / 1e6
        tracemalloc.stop()
        print(f"{name:<10}{seconds[-1]:>12.2f}{peak_mb:>10.0f}{distance(chosen[-1]):>10.2f}")
    print(f"{'first few':<10}{'':>22}{distance(np.arange(options.keep)):>10.2f}")
    print(f"Textbook time over stochbid's: {seconds[1] / seconds[0]:.1f}")
    if not np.array_equal(chosen[0], chosen[1]):
        raise SystemExit("The two methods kept different scenarios.")
    print("Both kept the same scenarios.")


if __name__ == "__main__":
    main()
