"""An mpi-sppy extension and a ρ setter: name the scenario that strays most in each iteration.

python runs/examples/watch_hedging.py
stochbid bid --extensions runs/examples/watch_hedging.py:Straggler \
    --rho-setter runs/examples/watch_hedging.py:firmer_by_day
"""

import pyomo.core as pyo
from mpisppy.extensions.extension import Extension

import stochbid


class Straggler(Extension):
    def miditer(self) -> None:
        """mpi-sppy calls this on every rank, once it has the new x̄ and W."""
        mine = max(
            (abs(x.value - scenario._mpisppy_model.xbars[index].value), name, x.name)
            for name, scenario in self.opt.local_scenarios.items()
            for index, x in scenario._mpisppy_data.nonant_indices.items()
        )
        kw, name, variable = max(self.opt.mpicomm.allgather(mine))
        if self.opt.cylinder_rank == 0:
            print(f"iteration {self.opt._PHIter}: {variable} of {name} strays by {kw:.1f} kW")


def firmer_by_day(scenario: pyo.ConcreteModel) -> list[tuple[int, float]]:
    return [(id(x), 6e-4 if 8 <= t < 20 else 3e-4) for t, x in scenario.day_ahead_kw.items()]


if __name__ == "__main__":
    result = stochbid.solve(prices=4, weather=3, extensions=[Straggler], rho_setter=firmer_by_day)
    print(result)
    print(result.trace[["iteration", "primal_residual", "dual_residual", "rho"]].dropna())
