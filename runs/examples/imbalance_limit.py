"""A row on the bid: in no scenario may the built-in case stray from it by more than 5 kW.

python runs/examples/imbalance_limit.py
stochbid bid --additions runs/examples/imbalance_limit.py
"""

import pyomo.core as pyo

import stochbid

LIMIT_KW = 5


def imbalance_limit(block: pyo.Block, scenario: stochbid.Scenario) -> None:
    block.band = pyo.Constraint(
        scenario.periods, rule=lambda _, t: (-LIMIT_KW, scenario.imbalance_kw[t], LIMIT_KW)
    )


ADDITIONS = [imbalance_limit]

if __name__ == "__main__":
    for label, additions in (("No limit", []), (f"Within {LIMIT_KW} kW", ADDITIONS)):
        result = stochbid.solve(additions=additions, prices=4, weather=3)
        largest_kw = result.scenario_dispatch()["imbalance_kw"].abs().max()
        print(f"{label}: {result}, and an imbalance of up to {largest_kw:.1f} kW")
