"""A random series of your own: the grid may fail, and the site must then run as an island.

python runs/examples/islanding.py
"""

import pyomo.core as pyo

import stochbid


def islanding(block: pyo.Block, scenario: stochbid.Scenario) -> None:
    block.limits = pyo.ConstraintList()
    for t, flow_kw in scenario.grid.flow_kw.items():
        connected = 1 - scenario.data["islanded"][t]
        block.limits.add(flow_kw <= connected * flow_kw.ub)
        block.limits.add(flow_kw >= connected * flow_kw.lb)


def case_with(islanded: list[list[int]]) -> stochbid.Case:
    """Each table has a row a period, and a column a scenario."""
    return stochbid.build_case(
        grid={"import_limit_kw": 200, "export_limit_kw": 200, "shed_cost_per_mwh": 1000},
        load={"fixed_kw": 100},
        generator=[{"name": "diesel", "max_kw": 60, "blocks": [{"kw": 60, "cost_per_mwh": 150}]}],
        scenarios={
            "prices": [[80, 120], [80, 120], [80, 120]],
            "weather_probabilities": [0.85, 0.1, 0.05],
            "data": {"islanded": islanded},
        },
        additions=ADDITIONS,
    )


ADDITIONS = [islanding]
NEVER = [[0, 0, 0], [0, 0, 0], [0, 0, 0]]
AT_RANDOM = [[0, 0, 0], [0, 0, 1], [0, 1, 1]]

if __name__ == "__main__":
    for label, islanded in (("Never islanded", NEVER), ("At random", AT_RANDOM)):
        print(f"{label}: {stochbid.solve(case_with(islanded))}")
