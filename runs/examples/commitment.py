"""Day-ahead commitment: the built-in case's units are scheduled on and off before the weather.

python runs/examples/commitment.py
stochbid bid --additions runs/examples/commitment.py
"""

import pyomo.core as pyo

import stochbid

UNITS = ("diesel", "microturbine", "fuel_cell")


def day_ahead_commitment(block: pyo.Block, scenario: stochbid.Scenario) -> None:
    for name in UNITS:
        scenario.first_stage(scenario.device(name).on, knows="prices")


ADDITIONS = [day_ahead_commitment]

if __name__ == "__main__":
    print(f"Committed in real time: {stochbid.solve(prices=4, weather=3)}")
    result = stochbid.solve(additions=ADDITIONS, prices=4, weather=3)
    print(f"Committed a day ahead: {result}")
    print("Hours on, in each price scenario:")
    print(result.decisions.pivot_table("value", "name", "price_scenario", aggfunc="sum"))
