"""Progressive hedging, and the dearer steps that follow it while the gap is open."""

from collections.abc import Callable

from stochbid.solver.costing import cost_bids
from stochbid.solver.extensive import solve_extensive
from stochbid.solver.hedging import Hedging
from stochbid.solver.ledger import Ledger
from stochbid.solver.relaxed import RelaxedStage
from stochbid.solver.sppy import run_hedging


def solve_by_hedging(hedging: Hedging, ledger: Ledger, keep: Callable[[], None]) -> None:
    """`keep` is called at each point where a checkpoint could be written."""
    stage = RelaxedStage(hedging, ledger, keep)
    stage.bid_first_if_pressed()
    run_hedging(stage, hedging.subproblems)
    if not ledger.closed:
        ledger.offer(cost_bids(hedging.subproblems, ledger.best.curves, 0.1 * ledger.allowance))
        ledger.record("integer dispatch")
    if not ledger.closed and len(hedging.weights) <= 20:
        solve_extensive(hedging.subproblems, ledger, 2000)
