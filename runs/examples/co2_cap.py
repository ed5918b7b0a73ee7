"""A constraint of your own: a daily cap on the CO₂ of the built-in case's generators and imports.

python runs/examples/co2_cap.py
stochbid bid --additions runs/examples/co2_cap.py
"""

import pyomo.core as pyo

import stochbid

KG_PER_KWH = {"diesel": 0.75, "microturbine": 0.6, "fuel_cell": 0.45}
GRID_KG_PER_KWH, CAP_KG = 0.3, 2100


def co2_cap(block: pyo.Block, scenario: stochbid.Scenario) -> None:
    kg_per_h = sum(GRID_KG_PER_KWH * flow for flow in scenario.grid.flow_kw.values())
    for name, rate in KG_PER_KWH.items():
        kg_per_h += sum(rate * kw for kw in scenario.device(name).power_kw.values())
    block.cap = pyo.Constraint(expr=kg_per_h * scenario.step_h <= CAP_KG)


ADDITIONS = [co2_cap]

if __name__ == "__main__":
    for label, additions in (("No cap", []), (f"At most {CAP_KG} kg", ADDITIONS)):
        print(f"{label}: {stochbid.solve(additions=additions, prices=4, weather=3)}")
