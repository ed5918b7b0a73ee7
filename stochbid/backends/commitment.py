"""The ways in which one scenario's LP solution is turned into a whole commitment."""

import math

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.layout import Layout
from stochbid.backends.program import INFEASIBLE, Outcome, Program, Search

WHOLE = 1e-9

LEAST_GAIN = 1e-6
"""The share of a cost that a shift must save."""


def relax_holding(program: Program, places: IntArray, values: FloatArray) -> Outcome:
    """Solve the LP with these places of the commitment fixed, and the others relaxed."""
    lower, upper = (bounds.copy() for bounds in program.integer_bounds())
    lower[places] = upper[places] = values
    return program.relax(lower, upper)


def held_whole(
    program: Program, layout: Layout, switches: FloatArray, shifting: bool = False
) -> Outcome | None:
    """The LP's solution with these switches, if it is whole. It bounds nothing.

    With `shifting`, the kernel then moves the starts and stops for as long as that pays.
    """
    found = relax_holding(program, layout.switch, switches)
    if found.values is None or not _is_whole(layout.commitment(found.values)):
        return None
    if shifting and (shift := getattr(program, "shift", None)):
        better = shift(LEAST_GAIN * (abs(found.objective) + 1))
        if better is not None and (better[layout.switch] != switches).any():
            found = held_whole(program, layout, better[layout.switch]) or found
    return Outcome(found.objective, -math.inf, found.values)


def round_commitment(
    program: Program, layout: Layout, relaxed: Outcome, switches: FloatArray | None = None
) -> Outcome:
    """Fix the switches, to `switches` or by rounding, then the either-or binaries.

    The result may be infeasible. Its bound is that of the relaxation.
    """
    if relaxed.values is None:
        return relaxed
    commitment = layout.commitment(relaxed.values)
    if _is_whole(commitment):
        return relaxed
    fixed = np.round(commitment[layout.switch]) if switches is None else switches
    outcome = relax_holding(program, layout.switch, fixed)
    if outcome.values is not None and not _is_whole(modes := layout.commitment(outcome.values)):
        outcome = program.relax(np.round(modes), np.round(modes))
    return Outcome(outcome.objective, relaxed.bound, outcome.values)


def branch(
    program: Program, layout: Layout, relaxed: Outcome, best: Outcome, tolerance: float, nodes: int
) -> Outcome:
    """Depth-first search for a solution better than `best` by `tolerance`, in `nodes` LPs."""
    bound = math.inf
    stack: list[tuple[FloatArray, FloatArray, float, Outcome | None]] = [
        (*program.integer_bounds(), relaxed.bound, relaxed)
    ]
    while stack:
        lower, upper, node_bound, node = stack.pop()
        if node is None and nodes > 0 and node_bound < best.objective - tolerance:
            node, nodes = program.relax(lower, upper), nodes - 1
            node_bound = node.bound
        if node is None or node.values is None or node_bound >= best.objective - tolerance:
            bound = min(bound, node_bound)
            continue
        commitment = layout.commitment(node.values)
        if _is_whole(commitment):
            best = node
            continue
        k = int(np.argmax(np.abs(commitment - np.round(commitment))))
        below, above = upper.copy(), lower.copy()
        below[k], above[k] = np.floor(commitment[k]), np.ceil(commitment[k])
        children = [(lower, below, node_bound, None), (above, upper, node_bound, None)]
        stack += children if commitment[k] % 1 >= 0.5 else children[::-1]
    return Outcome(best.objective, min(bound, best.objective), best.values)


def look_for_whole(
    program: Program,
    layout: Layout,
    relaxed: Outcome,
    tolerance: float,
    switches: FloatArray | None,
    nodes: int,
    prove: bool,
) -> Outcome:
    """All that warm LPs can do, from the `relaxed` that was solved last. `switches` go first.

    The kernel has a search of its own. Without it: rounding, and then `nodes` LPs of branching.
    """
    if commit := getattr(program, "commit", None):
        hint = None
        if switches is not None:
            hint = np.zeros(len(layout.integer))
            hint[layout.switch] = switches
        if found := commit(relaxed, tolerance, hint, prove):
            return found
    best = round_commitment(program, layout, relaxed, switches)
    if switches is not None and (best.values is None or best.objective > relaxed.bound):
        best = min(best, round_commitment(program, layout, relaxed), key=lambda o: o.objective)
    if nodes and (best.values is None or best.objective - best.bound > tolerance):
        best = branch(program, layout, relaxed, best, min(tolerance, 1e30), nodes)
    return best


def solve_whole(program: Program, layout: Layout, best: Outcome, limits: Search) -> Outcome:
    """Call the MILP solver, and rid its answer of its integrality tolerance with one more LP."""
    found = program.search(limits)
    if found is INFEASIBLE and best.values is not None:
        return best  # the solver is wrong, so its infinite bound is none
    bound = max(found.bound, best.bound)
    if found.values is not None and found.objective < best.objective:
        commitment = np.round(found.values[layout.integer])
        clean = program.relax(commitment, commitment)
        found = found if clean is INFEASIBLE else clean
        best = found if found.objective < best.objective else best
    return Outcome(best.objective, min(bound, best.objective), best.values)


def _is_whole(commitment: FloatArray) -> bool:
    return not len(commitment) or np.abs(commitment - np.round(commitment)).max() <= WHOLE
