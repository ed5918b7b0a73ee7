"""Look inside a run: a scenario's model, the extensive form as MPS, progress and dispatch.

python runs/examples/inspect_model.py     # writes extensive_form.mps in the working directory
"""

import stochbid

case = stochbid.load_case()

model = stochbid.scenario_model(case, (2, 1), prices=3, weather=2)
print("The battery in period 1:", model.device["battery"].energy_balance[0].expr)

whole = stochbid.extensive_form(case, prices=3, weather=2)
whole.write("extensive_form.mps", io_options={"symbolic_solver_labels": True})
print(f"extensive_form.mps has {whole.nvariables():,} variables.")


def show(line: stochbid.Progress) -> None:
    print(
        f"iteration {line.iteration}, {line.stage}: from {line.lower_bound:.2f} to {line.cost:.2f}"
    )


result = stochbid.solve(case, prices=3, weather=2, progress=show)
table = result.scenario_dispatch()
print(table.groupby(["price_scenario", "weather_scenario"])["battery.discharge_kw"].sum())
