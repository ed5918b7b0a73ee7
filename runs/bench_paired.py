"""1,000 paired scenarios with random islanding, against 1,000 of the built-in case's own.

python runs/bench_paired.py [--rounds 3]

The pairs are draws from the built-in case, read from files. One in ten has an island of one to four
hours, through the addition of runs/examples/islanding.py. Each run is to a proven 0.1 %.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from measure import (
    ROOT,
    Measured,
    measure,
    median,
    paper_tables,
    print_header,
    print_row,
    write_case,
)

import stochbid

COUNT = 1000
ISLANDED_SHARE = 0.1
LONGEST_ISLAND_H = 4
ADDITIONS = ROOT / "runs" / "examples" / "islanding.py"
WITH_SERIES = "1,000 pairs with islanding"


def islands(like: pd.DataFrame) -> pd.DataFrame:
    random = np.random.default_rng(0)
    islanded = np.zeros(like.shape, int)
    for column in random.choice(COUNT, round(ISLANDED_SHARE * COUNT), replace=False):
        first = random.integers(len(like))
        hours = random.integers(1, LONGEST_ISLAND_H + 1)
        islanded[first : first + hours, column] = 1
    return pd.DataFrame(islanded, like.index, like.columns)


def write_cases(folder: Path) -> tuple[Path, Path]:
    """The paired case without the series, and with it."""
    prices = stochbid.make_scenarios(prices=COUNT, weather=1).prices
    renewables = stochbid.make_scenarios(prices=1, weather=COUNT).weather["renewables"]
    prices.to_csv(folder / "prices.csv")
    renewables.round(3).to_csv(folder / "renewables.csv")
    islands(renewables).to_csv(folder / "islanded.csv")
    tables = paper_tables()
    for sampled in ("forecast", "wind_turbine", "pv_array"):
        del tables[sampled]
    files = {"prices": "prices.csv", "renewables": "renewables.csv"}
    tables["scenarios"] = {"pairing": "paired", **files}
    plain = write_case(folder / "plain.toml", tables)
    tables["scenarios"]["data"] = {"islanded": "islanded.csv"}
    return plain, write_case(folder / "islanded.toml", tables)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of all runs; the median counts")
    rounds = parser.parse_args().rounds
    with tempfile.TemporaryDirectory() as folder:
        plain, islanded = write_cases(Path(folder))
        commands: dict[str, list[object]] = {
            "Built in, 40 x 25": ["--prices", 40, "--weather", 25],
            "Built in, 1,000 x 1": ["--prices", COUNT, "--weather", 1],
            "1,000 pairs": [plain],
            WITH_SERIES: [islanded, "--additions", ADDITIONS],
        }
        runs: dict[str, list[Measured]] = {label: [] for label in commands}
        for _ in range(rounds):
            for label, arguments in commands.items():
                runs[label].append(measure("bid", *arguments))
    medians = {label: median(each) for label, each in runs.items()}
    ours = medians[WITH_SERIES]
    print_header("Scenarios", "Seconds", "CPU seconds", "Islanding / this", "Cost", "Bound", "Gap")
    for label, run in medians.items():
        figures = run.seconds, run.cpu_s, ours.seconds / run.seconds
        print_row([label, *(f"{figure:.2f}" for figure in figures), *run.figures()])
    if missed := [label for label, run in medians.items() if not run.reached]:
        raise SystemExit(f"The gap was not proven for: {'; '.join(missed)}.")


if __name__ == "__main__":
    main()
