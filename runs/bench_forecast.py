"""Score the fitted price scenarios on the open benchmark of Lago et al. (2021), and time them.

python runs/bench_forecast.py [--data ../shared/data] [--every 1] [--prices 100]

Each of the last 728 days is fitted afresh, through `make_scenarios`, and compared with the
published ensembles on the same days.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from stochbid.cli.startup import prepare_process

DATA = Path(__file__).parents[2] / "shared" / "data"
MARKETS = {"DE": ("epf_de.csv", "wind_pv_forecast"), "NP": ("epf_np.csv", "wind_forecast")}
TEST_DAYS = 728
CASE = """format = 1
horizon = {{ timezone = "Etc/GMT-1", day = {day} }}
grid = {{ import_limit_kw = 100, export_limit_kw = 0 }}
load = {{ fixed_kw = 50 }}

[history]
price_model = "{model}"
day_ahead = {{ file = '{file}', column = "da_price" }}
price_inputs = [
  {{ file = '{file}', column = "load_forecast" }},
  {{ file = '{file}', column = "{renewables}" }},
]
"""


def cold_seconds(case: Path) -> float:
    """The least CPU time of three whole runs of `stochbid bid`."""
    line = [sys.executable, "-m", "stochbid", "bid", str(case), "--prices", "21", "--no-report"]
    spent = []
    for _ in range(3):
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        subprocess.run([*line, "--out", str(case.parent)], check=True, capture_output=True)
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        spent.append(after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    return min(spent)


def score(name: str, arguments: argparse.Namespace, folder: Path) -> list[str]:
    import numpy as np
    import pandas as pd

    import stochbid

    file, renewables = (arguments.data / "history" / MARKETS[name][0]).resolve(), MARKETS[name][1]
    table = pd.read_csv(file).tail(24 * TEST_DAYS)
    days = table["time"].str[:10].tolist()[:: 24 * arguments.every]
    truth, lear, dnn = (
        table[column].to_numpy().reshape(-1, 24)[:: arguments.every]
        for column in ("da_price", "lear_ensemble", "dnn_ensemble")
    )
    errors, held, cold = [], [], []
    for model, count in (("past_days", 21), ("forecast", arguments.prices)):
        path = folder / f"{model}.toml"
        text = CASE.format(day=days[-1], model=model, file=file, renewables=renewables)
        path.write_text(text, encoding="utf-8")
        case, began = stochbid.load_case(path), time.process_time()
        paths = [stochbid.make_scenarios(case, day=day, prices=count).prices for day in days]
        seconds = (time.process_time() - began) / len(days)
        low, median, high = np.quantile(paths, [0.1, 0.5, 0.9], axis=2)
        errors.append(np.abs(median - truth).mean())
        held.append(((low <= truth) & (truth <= high)).mean())
        cold.append(cold_seconds(path))
    published = [np.abs(each - truth).mean() for each in (lear, dnn)]
    return [
        name,
        *(f"{error:.3f}" for error in (*errors, *published)),
        f"{100 * (errors[1] / published[0] - 1):+.1f} %",
        f"{100 * held[1]:.1f} %",
        f"{seconds:.2f} s",
        f"{cold[1] - cold[0]:.1f} s",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=DATA, help="the folder that holds history/")
    parser.add_argument("--every", type=int, default=1, help="score only every nth day")
    parser.add_argument("--prices", type=int, default=100, help="paths a day")
    arguments = parser.parse_args()
    prepare_process()
    print("| Market | Past days | Fitted | LEAR | DNN | Over LEAR | In 80 % band | A day | Cold |")
    print(f"|---|{'---:|' * 8}")
    with tempfile.TemporaryDirectory() as folder:
        for name in MARKETS:
            print(f"| {' | '.join(score(name, arguments, Path(folder)))} |", flush=True)


if __name__ == "__main__":
    main()
