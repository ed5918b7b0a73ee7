"""Show that reading takes time and memory in proportion to the rows.

    python runs/bench_reading.py [--years 1 2 5 10]

Each file of 5-minute rows is read in a fresh process. Time is that process's CPU time for
`read_series`; memory is the rise in its peak resident size.
"""

import argparse
import multiprocessing
import resource
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from stochbid.readers.series import read_series
from stochbid.readers.settings import ReadSettings

ZONE = "Europe/Berlin"
ROWS_A_YEAR = 365 * 288
Rows = Iterator[tuple[datetime, float]]


def prices(count: int) -> Rows:
    """Yield invented prices at local times, across every clock change."""
    first, zone = datetime(2015, 1, 1, tzinfo=UTC), ZoneInfo(ZONE)
    for row, price in enumerate(np.random.default_rng(0).normal(60, 40, count).round(2)):
        yield (first + timedelta(minutes=5 * row)).astimezone(zone), float(price)


def iso(rows: Rows) -> Iterator[str]:
    yield "time,price\n"
    yield from (f"{moment.isoformat()},{price}\n" for moment, price in rows)


def german(rows: Rows) -> Iterator[str]:
    yield "Preise\n\nZeit;Preis [EUR/MWh]\n"
    for moment, price in rows:
        yield f"{moment:%d.%m.%Y %H:%M};{str(price).replace('.', ',')}\n"


SPELLINGS: dict[str, Callable[[Rows], Iterator[str]]] = {
    "ISO times with offsets": iso,
    "local times, decimal commas": german,
}


def write(path: Path, spelling: str, count: int) -> None:
    with path.open("w", encoding="utf-8") as file:
        file.writelines(SPELLINGS[spelling](prices(count)))


def peak_mb() -> float:
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return peak / (1e6 if sys.platform == "darwin" else 1e6 / 1024)


def measure(path: Path, count: int) -> tuple[float, float]:
    """Read the file, check what came out, and return the seconds and megabytes that it took."""
    memory, start = peak_mb(), time.process_time()
    series = read_series([path], ReadSettings(timezone=ZONE))
    cost = time.process_time() - start, peak_mb() - memory
    if len(series) != count or (np.diff(series.starts) != np.timedelta64(5, "m")).any():
        raise SystemExit(f"{path} was misread: {series.notes}")
    return cost


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--years", type=int, nargs="+", default=[1, 2, 5, 10])
    years = parser.parse_args().years
    print("| File | Years | Rows | MB | Seconds | µs a row | Memory, MB | Bytes a row |")
    print("|---|--:|--:|--:|--:|--:|--:|--:|")
    spawn = multiprocessing.get_context("spawn")
    with (
        tempfile.TemporaryDirectory() as folder,
        ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool,
    ):
        path = Path(folder) / "prices.csv"
        for spelling in SPELLINGS:
            for span in years:
                count = span * ROWS_A_YEAR
                pool.submit(write, path, spelling, count).result()
                seconds, memory = pool.submit(measure, path, count).result()
                print(
                    f"| {spelling} | {span} | {count:,} | {path.stat().st_size / 1e6:.0f} "
                    f"| {seconds:.2f} | {seconds / count * 1e6:.1f} "
                    f"| {memory:.0f} | {memory * 1e6 / count:.0f} |",
                    flush=True,
                )


if __name__ == "__main__":
    main()
