"""The tuned back end: a Pyomo model compiled once, then changed in place inside HiGHS."""

import math
import struct
from typing import Any

import highspy
import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.matrix import PARTS, Columns, compile_matrix
from stochbid.backends.program import INFEASIBLE, UNFINISHED, Outcome, Search, UnboundedError
from stochbid.errors import SolveError

Status = highspy.HighsModelStatus
NO_SOLUTION = (Status.kInfeasible, Status.kUnboundedOrInfeasible)
STOPPED = (Status.kTimeLimit, Status.kSolutionLimit, Status.kInterrupt)


class CompiledProgram:
    """A `Program` that sends HiGHS only the numbers that changed since the last solve."""

    def __init__(self, model: ConcreteModel) -> None:
        self.columns = Columns(model)
        self.matrix = matrix = compile_matrix(model, self.columns)
        self._parameters = matrix.parameters.copy()
        self._numbers = matrix.numbers(self._parameters)
        self._loaded = self._numbers.copy()
        self._stale = False
        self._entry_row = np.repeat(np.arange(len(matrix.row_start) - 1), np.diff(matrix.row_start))
        self._integer_lower = self.columns.integer + matrix.parts["column_lower"].start
        self._integer_upper = self.columns.integer + matrix.parts["column_upper"].start
        self._lp: Any = None

    def set(self, parameter: str, values: FloatArray) -> None:
        self._parameters[self.matrix.parameter_parts[parameter]] = values
        self._stale = True

    def integer_bounds(self) -> tuple[FloatArray, FloatArray]:
        numbers = self._current()
        return numbers[self._integer_lower], numbers[self._integer_upper]

    def relax(self, lower: FloatArray | None = None, upper: FloatArray | None = None) -> Outcome:
        numbers = self._current()
        if lower is not None:
            numbers = numbers.copy()
            numbers[self._integer_lower], numbers[self._integer_upper] = lower, upper
        if self._lp is None:
            self._lp = self._load(numbers, LP_OPTIONS)
        else:
            self._send_changes(numbers)
        self._loaded = numbers
        status = _run(self._lp)
        if status != Status.kOptimal and status not in NO_SOLUTION:
            # A warm basis can be too ill-conditioned to continue from, and a site of gigawatts
            # needs the scaling that only slows the others.
            self._lp = self._load(numbers, LP_OPTIONS)
            _check(self._lp.setOptionValue("simplex_scale_strategy", 2))
            status = _run(self._lp)
        return _lp_outcome(self._lp, status)

    def relax_large(
        self, lower: FloatArray, upper: FloatArray, limits: Search, linking: IntArray
    ) -> Outcome:
        numbers = self._current().copy()
        numbers[self._integer_lower], numbers[self._integer_upper] = lower, upper
        highs = self._load(numbers, LARGE_LP_OPTIONS | {"time_limit": max(limits.seconds, 1e-3)})
        if watch := limits.watch:
            for looks in (highs.cbSimplexInterrupt, highs.cbIpmInterrupt):
                looks.subscribe(lambda event: event.interrupt(watch(math.inf, -math.inf)))
        if len(linking):  # pivots are cheap without these rows, and few are left to make with them
            rows, free = linking.astype(np.int32), np.full(len(linking), math.inf)
            sides = [numbers[self.matrix.parts[part]][rows] for part in ("row_lower", "row_upper")]
            _check(highs.changeRowsBounds(len(rows), rows, -free, free))
            if (status := _run(highs)) in STOPPED:
                return UNFINISHED
            if status != Status.kOptimal:
                highs.clearSolver()
            _check(highs.changeRowsBounds(len(rows), rows, *sides))
        status = _run(highs)
        if status not in (Status.kOptimal, *NO_SOLUTION, *STOPPED):
            highs.clearSolver()
            _check(highs.setOptionValue("solver", "ipm"))  # slower, but it fails on other LPs
            status = _run(highs)
        return UNFINISHED if status in STOPPED else _lp_outcome(highs, status)

    def search(self, limits: Search) -> Outcome:
        if not len(self.columns.integer) and limits.seconds == math.inf and not limits.watch:
            return self.relax()
        highs = self._load(self._current(), {}, integer=True)
        _apply(highs, limits)
        status, info = _run(highs), highs.getInfo()
        if status in NO_SOLUTION:
            return INFEASIBLE
        if status != Status.kOptimal and status not in STOPPED:
            raise SolveError(f"HiGHS ended a MILP with status {status.name}")
        if len(self.columns.integer):
            bound = info.mip_dual_bound if info.mip_node_count >= 0 else -math.inf
        else:
            bound = info.objective_function_value if status == Status.kOptimal else -math.inf
        if info.primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return Outcome(math.inf, bound, None)
        objective = info.objective_function_value
        return Outcome(objective, min(bound, objective), _vector(highs.getSolution().col_value))

    def duals(self) -> FloatArray:
        """The last LP's row duals y, such that its reduced costs are c - yA."""
        return _vector(self._lp.getSolution().row_dual)

    def save(self) -> object:
        return self._lp.getBasis()

    def restore(self, saved: object) -> None:
        if saved is not None and self._lp is not None:
            _check(self._lp.setBasis(saved))

    def _current(self) -> FloatArray:
        if self._stale:
            self._numbers, self._stale = self.matrix.numbers(self._parameters), False
        return self._numbers

    def _load(self, numbers: FloatArray, options: dict[str, object], integer: bool = False) -> Any:
        matrix = self.matrix
        offset, *vectors, entries = (numbers[matrix.parts[part]] for part in PARTS)
        kinds = np.zeros(len(self.columns.variables), dtype=np.int32)
        kinds[self.columns.integer] = integer
        highs = highspy.Highs()
        for name, setting in {"output_flag": False, "threads": 1, **options}.items():
            _check(highs.setOptionValue(name, setting))
        sizes = len(kinds), len(matrix.row_start) - 1, len(entries)
        rowwise, minimise = int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize)
        pattern = matrix.row_start.astype(np.int32), matrix.entry_column.astype(np.int32)
        _check(
            highs.passModel(
                *sizes, rowwise, minimise, offset[0], *vectors, *pattern, entries, kinds
            )
        )
        return highs

    def _send_changes(self, numbers: FloatArray) -> None:
        differs, parts, highs = numbers != self._loaded, self.matrix.parts, self._lp
        if differs[0]:
            _check(highs.changeObjectiveOffset(numbers[0]))
        changed = differs[parts["cost"]].nonzero()[0]
        if len(changed):
            _check(highs.changeColsCost(len(changed), changed, numbers[parts["cost"]][changed]))
        for lower, upper, change in (
            (parts["column_lower"], parts["column_upper"], highs.changeColsBounds),
            (parts["row_lower"], parts["row_upper"], highs.changeRowsBounds),
        ):
            changed = (differs[lower] | differs[upper]).nonzero()[0]
            if len(changed):
                _check(
                    change(len(changed), changed, numbers[lower][changed], numbers[upper][changed])
                )
        entries = numbers[parts["entries"]]
        for k in differs[parts["entries"]].nonzero()[0].tolist():
            _check(highs.changeCoeff(self._entry_row[k], self.matrix.entry_column[k], entries[k]))


LP_OPTIONS: dict[str, object] = {
    "presolve": "off",
    "simplex_scale_strategy": 0,
    "simplex_dual_edge_weight_strategy": 1,  # Devex: exact weights cost more than a warm solve
}
LARGE_LP_OPTIONS: dict[str, object] = {"solver": "simplex"}
"""Dual simplex after presolve. docs/reference/benchmarks.md compares it with the others."""


def _lp_outcome(highs: Any, status: Any) -> Outcome:
    if status in NO_SOLUTION:
        return INFEASIBLE
    if status != Status.kOptimal:
        kind = UnboundedError if status == Status.kUnbounded else SolveError
        raise kind(f"HiGHS ended an LP with status {status.name}")
    objective = highs.getObjectiveValue()
    return Outcome(objective, objective, _vector(highs.getSolution().col_value))


def _vector(numbers: list[float]) -> FloatArray:
    """A list as an array. `np.array` checks each item's type, and takes three times as long."""
    return np.frombuffer(struct.pack(f"{len(numbers)}d", *numbers))


def _run(highs: Any) -> Any:
    """Solve, and return the model's status."""
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == Status.kNotset:
        # The caller's own use of HiGHS has fixed the size of its thread pool. 0 accepts any size.
        _check(highs.setOptionValue("threads", 0))
        highs.run()
    return highs.getModelStatus()


def _apply(highs: Any, limits: Search) -> None:
    options: dict[str, object] = {
        "mip_rel_gap": float(limits.gap),
        "mip_abs_gap": float(limits.abs_gap),
        "time_limit": float(max(limits.seconds, 1e-3)),
    }
    if limits.nodes is not None:
        options["mip_max_nodes"] = limits.nodes
    for name, setting in options.items():
        _check(highs.setOptionValue(name, setting))
    if limits.start is not None:
        start = highspy.HighsSolution()
        start.col_value = limits.start
        _check(highs.setSolution(start))
    if watch := limits.watch:

        def report(event: Any) -> None:
            event.interrupt(watch(event.data_out.mip_primal_bound, event.data_out.mip_dual_bound))

        highs.cbMipInterrupt.subscribe(report)
    if found := limits.found:

        def hand_over(event: Any) -> None:
            found(event.data_out.objective_function_value, np.array(event.data_out.mip_solution))

        highs.cbMipImprovingSolution.subscribe(hand_over)


def _check(status: Any) -> None:
    if status == highspy.HighsStatus.kError:
        raise SolveError("HiGHS refused the model; look for numbers that are extremely large")
