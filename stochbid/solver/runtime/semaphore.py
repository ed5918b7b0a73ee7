"""Give back Pyomo's semaphore, in a process that will end without Python's own clean-up."""

import sys
import threading
from typing import Any


def release_semaphore() -> None:
    """Once `multiprocessing` is imported, Pyomo makes one of its locks, for processes that we
    never fork. From Python 3.14 on that has a name in the system, and is warned of if it is left.
    """
    dependencies: Any = sys.modules.get("pyomo.common.dependencies")
    if dependencies:
        dependencies.capture_output_lock = threading.Lock()
