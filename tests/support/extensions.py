"""Extensions for the tests, and a program that runs mpi-sppy's stock ones on any number of ranks.

python extensions.py FOLDER PRICES WEATHER
"""

import json
import sys
from pathlib import Path

import numpy as np
from mpisppy.extensions.extension import Extension

import stochbid

BACK_ENDS = ("compiled", "pyomo")


def small_case(prices=3, weather=2, **tables):
    """Three periods, a unit that switches, and prices that make (13) bind."""
    rng = np.random.default_rng(1)
    unit = {"name": "diesel", "min_kw": 20, "max_kw": 60, "cost_at_min_per_h": 2, "start_cost": 1}
    usual = {
        "grid": {"import_limit_kw": 120, "export_limit_kw": 60},
        "load": {"fixed_kw": [70, 90, 60]},
        "generator": [unit | {"blocks": [{"kw": 40, "cost_per_mwh": 90}], "min_up_h": 2}],
        "real_time": {"deviation_per_mwh": 40},
        "scenarios": {
            "prices": rng.uniform(20, 200, (3, prices)).round(2),
            "renewables": rng.uniform(0, 60, (3, weather)).round(),
            "price_probabilities": (np.arange(1, prices + 1) / sum(range(prices + 1))).tolist(),
        },
    }
    return stochbid.build_case(**usual | tables)


def state(opt):
    """What mpi-sppy holds, with a row for each of this rank's scenarios."""
    models = opt.local_scenarios.values()
    found = {
        name: [[p.value for p in getattr(s._mpisppy_model, name).values()] for s in models]
        for name in ("W", "rho", "xbars")
    }
    found["x"] = [[x.value for x in s._mpisppy_data.nonant_indices.values()] for s in models]
    found["probability"] = [s._mpisppy_probability for s in models]
    return {name: np.array(rows) for name, rows in found.items()}


def doing(**hooks):
    """An extension whose hooks are these functions of the PH object."""
    methods = {name: lambda self, *_, f=f: f(self.opt) for name, f in hooks.items()}
    return type("Doing", (Extension,), methods)


def on_each(change):
    return lambda opt: [change(s) for s in opt.local_scenarios.values()]


def one_rho(scenario):
    return [(id(x), 0.00123) for x in scenario.day_ahead_kw.values()]


class Fails(Extension):
    def miditer(self):
        if self.opt.cylinder_rank == self.opt.n_proc - 1:
            raise RuntimeError("my own fault")


class Leaves(Extension):
    def enditer(self):
        if self.opt.cylinder_rank == self.opt.n_proc - 1:
            sys.exit()


def run_stock(folder, subproblems, case):
    from mpisppy.extensions.norm_rho_updater import NormRhoUpdater
    from mpisppy.extensions.wtracker_extension import Wtracker_extension
    from mpisppy.utils.w_utils.wxbarwriter import WXBarWriter

    seen = {}

    def look(opt):
        mine = dict(zip(opt.local_scenarios, state(opt)["W"].tolist(), strict=True))
        for theirs in opt.mpicomm.allgather(mine):
            seen.update(theirs)

    options = {
        "wtracker_options": {"wlen": 2, "file_prefix": str(folder / subproblems)},
        "cfg": {"W_and_xbar_writer": True, "W_fname": str(folder / f"{subproblems}_W.csv")},
        "norm_rho_options": {"primal_dual_difference_factor": 2},
    }
    kinds = [Wtracker_extension, WXBarWriter, NormRhoUpdater, doing(post_everything=look)]
    how = {"subproblems": subproblems, "rho": 1e-3, "max_iterations": 5}
    result = stochbid.solve(case, "textbook", 0, extensions=kinds, ph_options=options, **how)
    rho = result.trace["rho"].dropna().tolist()
    return {"cost": result.cost, "lower_bound": result.lower_bound, "rho": rho, "W": seen}


def main(folder, prices, weather):
    from mpi4py import MPI

    case = small_case(int(prices), int(weather))
    found = {name: run_stock(Path(folder), name, case) for name in BACK_ENDS}
    one_looks = doing(miditer=lambda opt: opt.cylinder_rank or state(opt))
    found["costs"] = [stochbid.solve(case, extensions=x).cost for x in ([], [one_looks])]
    if MPI.COMM_WORLD.rank == 0:
        Path(folder, "found.json").write_text(json.dumps(found))


if __name__ == "__main__":
    main(*sys.argv[1:])
