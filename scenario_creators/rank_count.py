"""Refuse a rank count at which mpi-sppy 0.14 would leave out the last scenario.

It cuts the list at `int(rank * (scenarios / ranks))`, which can fall one short at the end.
"""

import sys

from mpisppy.spbase import SPBase


def drops(scenarios: int, ranks: int) -> bool:
    return int(ranks * (scenarios / ranks)) < scenarios


def refuse_dropped_scenarios() -> None:
    """From now on, check each deal of scenarios to ranks as soon as mpi-sppy has made it.

    A creator is not told who asks, and only some drivers have a hook, so the dealing method is
    wrapped. The flags alone would not do: the ranks of a cylinder depend on the spokes, on their
    rank ratios, and on the driver.
    """
    deal = SPBase._calculate_scenario_ranks

    def checked_deal(opt: SPBase) -> None:
        deal(opt)
        _check_deal(opt)

    SPBase._calculate_scenario_ranks = checked_deal


def _check_deal(opt: SPBase) -> None:
    count, ranks = len(opt.all_scenario_names), opt.n_proc
    if len(opt.scenario_names_to_rank["ROOT"]) == count:
        return
    fewer = next(n for n in range(ranks - 1, 0, -1) if not drops(count, n))
    more = next(n for n in range(ranks + 1, count + 1) if not drops(count, n))
    if opt.cylinder_rank == 0:
        print(
            f"error: mpi-sppy would drop one of the {count} scenarios or bundles on {ranks} "
            f"ranks. Give each cylinder {fewer} or {more} ranks.",
            file=sys.stderr,
            flush=True,
        )
    opt.mpicomm.Barrier()  # the first rank to leave may end the others
    raise SystemExit(2)
