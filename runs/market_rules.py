"""Measure what market rules cost, and what the placing of breakpoints saves.

python runs/market_rules.py [CASE] [--day DATE] [--prices 20] [--weather 1] [--method ef]

Each figure is the money by which the cost exceeds that of free curves, with the interval that
the solves' bounds prove. The last table times the design of the curves at a large size.
"""

import argparse
import tempfile
import time
from dataclasses import replace
from importlib import resources
from pathlib import Path
from typing import Any
from unittest.mock import patch

import numpy as np

from stochbid.case.load import load_case
from stochbid.case.presets import PRESETS, market_rules
from stochbid.decisions.curves import Curves
from stochbid.decisions.first_stage import FirstStage
from stochbid.problem.prepare import build_problem
from stochbid.problem.problem import Problem
from stochbid.shaping import points
from stochbid.shaping.design import Design, design_orders
from stochbid.solver.methods import method_for
from stochbid.solver.options import Options
from stochbid.solver.run import optimize
from stochbid.solver.runtime.ranks import Team


def placed(problem: Problem, placing: str) -> Design:
    """A design whose points all serve the scenarios."""
    assert problem.rules is not None and problem.rules.max_points is not None
    scenarios, count = problem.scenarios, problem.rules.max_points
    with patch.object(points, "_WORTH_A_POINT", 1e9):  # keep no point back for the tails
        design = design_orders(problem)
    if placing == "merit order":
        return design
    linear = problem.rules.interpolation == "linear"
    levels = np.linspace(0, 1, count) if linear else np.arange(1, count + 1) / count
    prices, weights = scenarios.prices_per_mwh, scenarios.price_probabilities
    if placing == "quantiles":
        at = np.quantile(prices, levels, axis=0, weights=weights, method="inverted_cdf")
    else:
        at = prices.min(axis=0) + levels[:, None] * np.ptp(prices, axis=0)
    space = replace(design.space, breakpoints=tuple(np.unique(column) for column in at.T))
    return replace(design, first_stage=FirstStage((Curves(space),)))


def report_costs(free: Problem, options: Options) -> None:
    method = method_for(free, options)
    base = optimize(design_orders(free), method, options, Team.world())
    print(f"Free curves cost {base.cost:.2f}, with a bound of {base.lower_bound:.2f}.")

    def extra(design: Design) -> str:
        found = optimize(design, method, options, Team.world())
        least, most = found.lower_bound - base.cost, found.cost - base.lower_bound
        return f"{found.cost - base.cost:.2f} ({max(least, 0):.2f} to {most:.2f})"

    placings = ("merit order", "equal spacing", "quantiles")
    print("\nCurve", "Points", *placings, sep=" | ")
    for kind in ("step", "linear"):
        for count in (3, 6):
            rules = market_rules(max_points=count, interpolation=kind)
            parts = free.site, free.real_time, free.scenarios, rules, free.risk
            cells = [extra(placed(Problem(*parts), placing)) for placing in placings]
            print(kind, count, *cells, sep=" | ", flush=True)

    tables: list[dict[str, Any]] = [{"max_points": count} for count in (1, 5, 10)]
    tables += [{"quantity_tick_kw": kw} for kw in (10, 100)]
    tables += [{"preset": "nordpool"}, {"preset": "ercot"}]
    print("\nRules | Extra cost")
    for keys in tables:
        ruled = design_orders(replace(free, rules=market_rules(**keys)))
        print(keys, extra(ruled), sep=" | ", flush=True)


def report_times() -> None:
    """Design curves for the built-in site in quarter-hours, with 1,000 price scenarios."""
    text = (resources.files("stochbid.case") / "paper.toml").read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "case.toml")
        path.write_text(text.replace("step_minutes = 60", "step_minutes = 15"), encoding="utf-8")
        large = build_problem(load_case(path), prices=1000, weather=1)
    print(f"\nPreset | Seconds to design {large.scenarios.periods} curves for 1,000 prices")
    for preset in PRESETS:
        began = time.perf_counter()
        design_orders(replace(large, rules=market_rules(preset=preset)))
        print(f"{preset} | {time.perf_counter() - began:.2f}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?")
    parser.add_argument("--day")
    parser.add_argument("--prices", type=int, default=20)
    parser.add_argument("--weather", type=int, default=1)
    parser.add_argument("--method", default="ef")
    parser.add_argument("--time-limit", type=float, default=20)
    flags = parser.parse_args()
    case = load_case(flags.case, day=flags.day)
    free = replace(build_problem(case, prices=flags.prices, weather=flags.weather), rules=None)
    report_costs(free, Options(method=flags.method, gap=5e-5, time_limit=flags.time_limit))
    report_times()


if __name__ == "__main__":
    main()
