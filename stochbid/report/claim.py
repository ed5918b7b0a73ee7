"""Keep a folder for one run, and clear it of an earlier run's results without losing them."""

import errno
import fcntl
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path

from stochbid.atomic import remove_drafts
from stochbid.errors import InputError
from stochbid.report.shared_folder import REPORT, guest_in

PREVIOUS = "previous"
"""The folder within, which holds the results of the last run that had any."""

_LOCK = ".stochbid.lock"
_MOVING = ".moving"
"""It lies in `PREVIOUS` while that holds only a part of a run's results."""

_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)
"""How a file system says that it has none."""


@contextmanager
def claimed(folder: Path, names: Sequence[str]) -> Iterator[None]:
    """Within this, any file of these names in the folder is this run's. The folder must exist."""
    with ExitStack() as held:
        try:
            held.enter_context(_locked(folder / _LOCK))
            _set_aside(folder, names)
        except BlockingIOError:
            raise InputError(
                f"--out: another run is using {folder}. Wait for it, or choose another folder."
            ) from None
        except OSError as error:
            raise InputError(
                f"--out: cannot write {error.filename or folder}: {error.strerror}. Any bids in "
                f"{folder} are an earlier run's. Choose another folder."
            ) from None
        yield


@contextmanager
def _locked(path: Path) -> Iterator[None]:
    """The system lifts the lock however the process ends, so a file that is left blocks no one."""
    while True:
        with path.open("ab") as file:
            try:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                if error.errno not in _NO_LOCKS:
                    raise
            if not _is_at(path, file.fileno()):
                continue  # the last holder removed this file after we had opened it
            try:
                yield
            finally:
                path.unlink(missing_ok=True)
            return


def _is_at(path: Path, descriptor: int) -> bool:
    try:
        return os.path.samestat(path.stat(), os.fstat(descriptor))
    except FileNotFoundError:
        return False


def _set_aside(folder: Path, names: Sequence[str]) -> None:
    """Move the files to `PREVIOUS`, in this order. A move that was cut short is finished."""
    for name in names:
        remove_drafts(folder / name)
    earlier = [name for name in names if (folder / name).is_file()]
    if REPORT in earlier and guest_in(folder):
        earlier.remove(REPORT)
    previous = folder / PREVIOUS
    moving = previous / _MOVING
    if earlier and not moving.exists():
        previous.mkdir(exist_ok=True)
        for name in names:
            (previous / name).unlink(missing_ok=True)
        moving.touch()
    for name in earlier:
        (folder / name).replace(previous / name)
    if moving.exists():
        moving.unlink()
