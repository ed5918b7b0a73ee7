"""A decision of your own: how much of a flat block of power to buy before any price is known.

python runs/examples/forward_contract.py
"""

from dataclasses import dataclass

import pyomo.core as pyo

import stochbid


@dataclass(frozen=True)
class Forward(stochbid.Device):
    table = "forward"

    max_kw: float
    price_per_mwh: float

    def build(self, block: pyo.Block, scenario: stochbid.Scenario) -> stochbid.Part:
        block.kw = pyo.Var(bounds=(0, self.max_kw))
        scenario.first_stage(block.kw)  # without this, each scenario would choose for itself
        mwh = block.kw * len(scenario.periods) * scenario.step_h / 1000
        return stochbid.Part([block.kw for _ in scenario.periods], self.price_per_mwh * mwh)


ADDITIONS = [Forward]

CASE = stochbid.build_case(
    grid={"import_limit_kw": 200, "export_limit_kw": 0},
    load={"fixed_kw": [100, 140]},
    forward=[{"name": "baseload", "max_kw": 150, "price_per_mwh": 110}],
    scenarios={"prices": [[60, 180], [60, 180]]},  # a row a period, a column a scenario
    additions=ADDITIONS,
)

if __name__ == "__main__":
    result = stochbid.solve(CASE)
    print(result)
    print(result.decisions)
