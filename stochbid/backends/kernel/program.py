"""A compiled model whose LPs go to the kernel first, and to HiGHS if the kernel is unsure."""

import ctypes
import math
import weakref
from typing import Any

import numpy as np
from pyomo.core import ConcreteModel

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.compiled import CompiledProgram
from stochbid.backends.kernel.library import library
from stochbid.backends.kernel.structures import ModelData
from stochbid.backends.program import INFEASIBLE, Outcome

OPTIMAL, NO_SOLUTION = 0, 1
MOST_ROWS = 30_000
"""The kernel has no presolve and no clock, so larger LPs are left to HiGHS."""

NODES, WINDOW_NODES, PROOF_NODES = 20, 10, 1_000
WINDOWS = 4
"""A window is the horizon divided by this."""


class KernelProgram(CompiledProgram):
    """`model` is a site's, with its `contents`. HiGHS serves until the kernel is compiled."""

    def __init__(self, model: ConcreteModel) -> None:
        super().__init__(model)
        self._handle: ctypes.c_void_p | None = None
        self._rows, self._width = len(self.matrix.row_start) - 1, len(self.columns.variables)
        self._window = math.ceil(len(model.balance) / WINDOWS)
        self._integers = self._describe_integers(model)
        self._out = np.zeros(2 + self._width)
        self._out_at, self._parameters_at = self._out.ctypes.data, self._parameters.ctypes.data
        self._unsent, self._answered = True, False
        self._root: Outcome | None = None
        self.referred = 0
        """How many LPs went on to HiGHS."""

    def set(self, parameter: str, values: FloatArray) -> None:
        super().set(parameter, values)
        self._unsent = True

    def relax(self, lower: FloatArray | None = None, upper: FloatArray | None = None) -> Outcome:
        self._root, self._answered = None, False
        if self._handle is None and 0 < self._rows <= MOST_ROWS and (kernel := library()):
            self._library = kernel
            self._create()
        if self._handle is not None:
            ends = self._by_integer(lower), self._by_integer(upper)
            parameters, self._unsent = self._parameters_at if self._unsent else None, False
            ending = self._library.relax(self._handle, parameters, *ends, self._out_at)
            if ending == OPTIMAL:
                outcome, self._answered = self._outcome(), True
                self._root = outcome if lower is None else None
                return outcome
            if ending == NO_SOLUTION and lower is not None:  # HiGHS confirms what ends a run
                return INFEASIBLE
        self.referred += 1
        return super().relax(lower, upper)

    def commit(
        self, root: Outcome, tolerance: float, hint: FloatArray | None, prove: bool
    ) -> Outcome | None:
        """A whole solution, if `root` is the kernel's last answer and it finds one.

        `hint` has a value for each integer column. Unless it must `prove`, the bound is the root's.
        """
        if root is not self._root or self._unsent:
            return None
        self._root = None
        self._library.commit(
            self._handle,
            self._by_integer(hint),
            tolerance,
            NODES * (tolerance < math.inf),
            self._window,
            WINDOW_NODES,
            PROOF_NODES * prove,
            self._out_at,
        )
        return self._outcome() if self._out[0] < math.inf else None

    def shift(self, tolerance: float) -> FloatArray | None:
        """Better switches than those held in the last LP, if that was the kernel's.

        Each change gains `tolerance`. The answer has a value for each integer column.
        """
        if not self._answered or self._unsent:
            return None
        held = np.zeros(len(self.columns.integer))
        self._library.shift(self._handle, tolerance, held.ctypes.data)
        return held

    def duals(self) -> FloatArray:
        if not self._answered:
            return super().duals()
        duals = np.zeros(self._rows)
        self._library.duals(self._handle, duals.ctypes.data)
        return duals

    def save(self) -> object:
        if self._handle is None:
            return super().save()
        return ctypes.string_at(self._basis_at, self._width + self._rows)

    def restore(self, saved: object) -> None:
        if not isinstance(saved, bytes):
            super().restore(saved)
        elif self._handle is not None and len(saved) == self._width + self._rows:
            self._library.restore(self._handle, saved)

    @property
    def pivots(self) -> int:
        return 0 if self._handle is None else self._library.pivots(self._handle)

    def _by_integer(self, values: FloatArray | None) -> bytes | None:
        """The kernel reads one value for each integer column, and cannot see how many there are."""
        if values is None:
            return None
        if len(values) != len(self.columns.integer):
            raise ValueError(f"{len(values)} values for {len(self.columns.integer)} integers")
        return np.asarray(values, float).tobytes()

    def _outcome(self) -> Outcome:
        return Outcome(self._out.item(0), self._out.item(1), self._out[2:].copy())

    def _describe_integers(self, model: ConcreteModel) -> IntArray:
        """Four rows: each one's column, its period, and the two flows if it is an either-or."""
        integer, periods = self.columns.integer, len(model.balance)
        table = np.full((4, len(integer)), -1)
        indices = (self.columns.variables[j].index() for j in integer)
        table[:2] = integer, [_period(index, periods) for index in indices]
        modes, *flows = (
            self.columns.of([x[k] for x in model.contents.either_or]) for k in range(3)
        )
        table[2:, np.searchsorted(integer, modes)] = flows
        return table

    def _create(self) -> None:
        matrix, numbers, affine = self.matrix, self._current(), self.matrix.numbers
        scale = self._units(numbers)
        costs = np.abs(numbers[matrix.parts["cost"]]) * scale[: self._width]
        money = _power_of_two(np.median(costs[costs > 0])) if costs.any() else 1.0
        places, starts = np.unique(affine.row, return_index=True)  # the rows are in order
        integer_column, period, first_flow, second_flow = self._integers
        data = ModelData(
            columns=self._width,
            rows=self._rows,
            parameters=len(self._parameters),
            varying=len(places),
            integers=len(integer_column),
            row_start=matrix.row_start,
            entry_column=matrix.entry_column,
            numbers=numbers,
            scale=scale,
            money=money,
            place=places,
            constant=affine.constant[places],
            map_start=np.r_[starts, len(affine.row)],
            map_parameter=affine.column,
            map_factor=affine.factor,
            integer_column=integer_column,
            period=period,
            first_flow=first_flow,
            second_flow=second_flow,
        )
        handle = ctypes.c_void_p()
        self._library.create(data, handle)
        self._handle = handle
        self._basis_at = self._library.basis(self._handle)
        weakref.finalize(self, self._library.destroy, self._handle).atexit = False

    def _units(self, numbers: FloatArray) -> FloatArray:
        """A unit for each column and each row, in which the entries and the values are near 1."""
        parts, integer = self.matrix.parts, self.columns.integer
        entries = np.abs(numbers[parts["entries"]])
        used = entries > 0
        row, column = self._entry_row[used], self.matrix.entry_column[used]
        logs = np.log2(entries[used])
        in_row = np.maximum(np.bincount(row, minlength=self._rows), 1)
        in_column = np.maximum(np.bincount(column, minlength=self._width), 1)
        spans = numbers[parts["column_upper"]] - numbers[parts["column_lower"]]
        wide = spans[np.isfinite(spans) & (spans > 1)]
        columns = np.where(spans == 1, 0.0, np.log2(np.median(wide)) if len(wide) else 0.0)
        for _ in range(4):
            rows = np.bincount(row, logs + columns[column], self._rows) / in_row
            columns = np.bincount(column, rows[row] - logs, self._width) / in_column
            columns[spans == 1] = columns[integer] = 0
        largest = np.full(self._rows, -np.inf)
        np.maximum.at(largest, row, logs + columns[column])
        powers: FloatArray = np.r_[columns, np.where(np.isfinite(largest), largest, 0)]
        return np.exp2(powers.round())


def _period(index: object, periods: int) -> int:
    """A guess from a variable's index. A wrong one only makes the search weaker."""
    parts = index if isinstance(index, tuple) else (index,)
    return next((part for part in parts if isinstance(part, int) and 0 <= part < periods), 0)


def _power_of_two(value: Any) -> float:
    return 2.0 ** round(math.log2(value))
