"""What must happen before the heavy imports."""

import gc
import os
import time

STARTED = time.monotonic()
"""`--time-limit` counts from here."""


def prepare_process() -> None:
    # One rank is one core. A BLAS thread pool on each would only slow the start and the others.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    # Imports and Pyomo models make many objects and little garbage.
    gc.set_threshold(200_000, 20, 20)
