"""A sparse matrix that multiplies many rows. Importing SciPy's takes longer than a whole climb."""

import numpy as np

from stochbid.arrays import FloatArray, IntArray
from stochbid.backends.kernel.library import library


class Sparse:
    """Entries at the same place add up, and are dropped if they come to 0."""

    def __init__(
        self, shape: tuple[int, int], row: IntArray, column: IntArray, entry: FloatArray
    ) -> None:
        places, which = np.unique(row * shape[1] + column, return_inverse=True)
        sums = np.bincount(which, entry, len(places)).astype(float)
        self.shape, self.entry = shape, sums[sums != 0]
        self.row, self.column = np.divmod(places[sums != 0].astype(np.int64), max(shape[1], 1))
        self.start = np.searchsorted(self.row, np.arange(shape[0] + 1)).astype(np.int64)

    def transposed(self) -> "Sparse":
        return Sparse(self.shape[::-1], self.column, self.row, self.entry)

    def after(self, rows: FloatArray) -> FloatArray:
        """`rows @ matrix`."""
        if (kernel := library()) is None:
            from scipy.sparse import csr_array

            return rows @ csr_array((self.entry, self.column, self.start), self.shape)
        rows, product = np.ascontiguousarray(rows, float), np.zeros((len(rows), self.shape[1]))
        arrays = self.start, self.column, self.entry, rows, product
        kernel.multiply(len(rows), *self.shape, *(x.ctypes.data for x in arrays))
        return product
