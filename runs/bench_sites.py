"""Realistic sites to a proven gap, as whole processes on 2 ranks, beside the peers.

python runs/bench_sites.py [SITE ...] [--against REVISION] [--limit 120] [--ef-limit 30]
                           [--parts sites,examples,steps,first,scale] [--repeats 1]

A site is a folder with a case.toml, or the name of one in ../shared/sites. By default, all those.

sites     Each site, beside the git revision and beside the extensive form.
examples  The factory and the heating plant of `stochbid init`, in quarter-hours, in that table.
steps     The site `engines` in hours and in quarter-hours, on the same scenarios, and then
          `engines_15min`, which has other scenarios, beside it.
first     The first bids under a time limit and Nord Pool's rules, which give the curves tails.
scale     The same site with 500 and 5,000 scenarios, and the larger one on 1 rank. Two such
          runs at once, which never talk, show what the machine's second core is worth.
"""

import argparse
import math
import shutil
import statistics
import subprocess
import sys
import tempfile
import tomllib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path

import numpy as np
from measure import (
    ROOT,
    Measured,
    measure,
    median,
    print_header,
    print_row,
    times,
    unpacked,
    write_case,
)

from stochbid.arrays import FloatArray
from stochbid.case.load import load_case
from stochbid.problem.prepare import build_problem

SITES = ROOT.parent / "shared" / "sites"
PARTS = ("sites", "examples", "steps", "first", "scale")
FIRST_LIMIT_S = 30


def first_bids(run: Measured) -> str:
    costed = (line for line in run.trace if math.isfinite(float(line["cost"] or "inf")))
    return next((f"{float(line['seconds']):.1f}" for line in costed), "none")


def example(name: str, folder: Path) -> Path:
    line = [sys.executable, "-m", "stochbid", "init", "--example", name, str(folder)]
    subprocess.run(line, cwd=ROOT, check=True, capture_output=True)
    case = folder / "case.toml"
    text = case.read_text(encoding="utf-8")
    assert "step_minutes = 60" in text
    case.write_text(text.replace("step_minutes = 60", "step_minutes = 15"), encoding="utf-8")
    return case


def variant(
    case: Path, folder: Path, counts: tuple[int, int] | None = None, steps: int = 1
) -> Path:
    """An hourly site with each hour cut into `steps`, or with `counts` prices and weathers.

    A new scenario is one of the site's own, moved by up to a fifth toward another.
    """
    tables, random = tomllib.loads(case.read_text(encoding="utf-8")), np.random.default_rng(0)
    folder.mkdir()

    def finer(hourly: FloatArray) -> FloatArray:
        middles = (np.arange(len(hourly) * steps) + 0.5) / steps - 0.5
        return np.interp(middles, np.arange(len(hourly)), hourly)

    for k, key in enumerate(("prices", "renewables")):
        name = tables["scenarios"][key]
        series = np.loadtxt(case.with_name(name), delimiter=",", skiprows=1)[:, 1:].T
        if counts:
            own = series[np.arange(counts[k]) % len(series)]
            other = random.choice(series, counts[k])
            series = own + random.uniform(0, 0.2, (counts[k], 1)) * (other - own)
        columns = np.array([finer(row) for row in series])
        table = np.c_[np.arange(1, columns.shape[1] + 1), columns.T]
        header = ",".join(["period", *(f"s{j + 1}" for j in range(len(series)))])
        formats = ["%d", *["%.2f"] * len(series)]
        np.savetxt(folder / name, table, formats, ",", header=header, comments="")
    tables["load"]["fixed_kw"] = finer(np.array(tables["load"]["fixed_kw"])).tolist()
    return write_case(folder / "case.toml", tables | {"horizon": {"step_minutes": 60 // steps}})


def bid(case: Path, limit_s: float, *flags: str, ranks: int = 2, source: Path = ROOT) -> Measured:
    command = "bid", case.resolve(), "--time-limit", limit_s, *flags
    return measure(*command, ranks=ranks, source=source, may_fail=True)


def beside_peers(
    cases: list[Path], examples: list[Path], earlier: Path | None, given: argparse.Namespace
) -> None:
    """The earlier revision takes turns with ours. Where it runs out, it is counted at its limit
    and not run again. It runs no examples."""
    names = ["Site", "Seconds", "First bids (s)", "Cost", "Bound", "Gap"]
    names += [f"{given.against} (s)", "Its gap", "Times ours"] * bool(earlier)
    names += [f"EF, limit {given.ef_limit:g} s", "Its gap", "Times ours"] * bool(given.ef_limit)
    print_header(*names)
    ratios = []
    for case in (*cases, *examples):
        runs: list[Measured] = []
        earlier_runs: list[Measured] = []
        for _ in range(given.repeats):
            runs.append(bid(case, given.limit))
            if earlier and case in cases and all(each.reached for each in earlier_runs):
                earlier_runs.append(bid(case, given.limit, source=earlier))
        run = median(runs)
        cells = [case.resolve().parent.name, f"{run.seconds:.1f}", first_bids(run), *run.figures()]
        if earlier_runs:
            then = median(earlier_runs)
            seconds = then.seconds if then.reached else min(then.seconds, given.limit)
            ratios.append(seconds / run.seconds if run.reached else math.nan)
            cells += [f"{seconds:.1f}", then.figures()[2], f"{ratios[-1]:.2f}"]
        elif earlier:
            cells += ["", "", ""]
        if given.ef_limit:
            method = "--method", "ef", *["--unaided"] * given.unaided
            ef = bid(case, given.ef_limit, *method)
            cells += [f"{ef.seconds:.1f}", ef.figures()[2], times(ef, run)]
        print_row(cells)
    if any(map(math.isnan, ratios)):
        print("\nThere is no mean, because a site did not reach its gap.")
    elif ratios:
        mean = statistics.geometric_mean(ratios)
        print(f"\nAgainst {given.against}: geometric mean {mean:.2f}, least {min(ratios):.2f}.")


def twice_at_once(run: Callable[[], Measured]) -> Measured:
    """The slower of the two."""
    with ThreadPoolExecutor(2) as pool:
        return max(pool.map(lambda _: run(), range(2)), key=lambda each: each.seconds)


def sizes(runs: dict[str, Callable[[], Measured]], repeats: int) -> FloatArray:
    """The (runs, rounds) seconds. The runs take turns, since a shared machine's speed drifts."""
    rounds = [[run() for run in runs.values()] for _ in range(repeats)]
    print_header("Run", "Seconds", "MB a rank", "Cost", "Bound", "Gap")
    for k, label in enumerate(runs):
        run = median(turn[k] for turn in rounds)
        print_row([label, f"{run.seconds:.1f}", f"{run.peak_mb:.0f}", *run.figures()])
    return np.array([[run.seconds if run.reached else math.nan for run in x] for x in rounds]).T


def ratio(by_round: FloatArray) -> str:
    spread = f" ({by_round.min():.2f} to {by_round.max():.2f})" * (len(by_round) > 1)
    return f"{np.median(by_round):.2f}{spread}"


def steps(engines: Path, scratch: Path, given: argparse.Namespace) -> None:
    finer, other = variant(engines, scratch / "finer", steps=4), SITES / "engines_15min/case.toml"
    cases = {"Hours": engines, "Quarter-hours": finer, "engines_15min": other}
    hours, quarters, others = sizes(
        {label: partial(bid, case, given.limit) for label, case in cases.items()}, given.repeats
    )
    counts = [len(build_problem(load_case(case)).scenarios) for case in (engines, other)]
    print(f"\nQuarter-hours take {ratio(quarters / hours)} times as long.")
    print(f"engines_15min takes {ratio(others / hours * counts[0] / counts[1])}", end="")
    print(" times as long a scenario.")


def scale(engines: Path, scratch: Path, given: argparse.Namespace) -> None:
    few = variant(engines, scratch / "few", (25, 20))
    many = variant(engines, scratch / "many", (100, 50))
    one_rank = partial(bid, many, given.limit, ranks=1)
    runs: dict[str, Callable[[], Measured]] = {
        "25 x 20": partial(bid, few, given.limit),
        "100 x 50": partial(bid, many, given.limit),
        "100 x 50, on one rank": one_rank,
        "Two of those at once": partial(twice_at_once, one_rank),
    }
    small, large, alone, both = sizes(runs, given.repeats)
    print(f"\n5,000 scenarios take {ratio(large / small)} times as long as 500.")
    print(f"Two ranks are {ratio(alone / large)} times as fast as one.")
    print(f"Two runs that never talk get {ratio(2 * alone / both)} times as much done as one.")


def first(cases: dict[str, Path], scratch: Path) -> None:
    """A pass is the first iteration. All after the start-up counts against the first bids."""
    print_header(
        "Site", "First bids (s)", f"Of a limit of {FIRST_LIMIT_S} s", "Start-up (s)",
        "An LP pass (s)", "Passes after start-up", "Tails, after them (s)",
    )  # fmt: skip
    for name, case in cases.items():
        tables = tomllib.loads(case.read_text(encoding="utf-8"))
        folder = shutil.copytree(case.parent, scratch / name, copy_function=shutil.copyfile)
        folder.chmod(0o700)
        ruled = write_case(folder / "case.toml", tables | {"market": {"preset": "nordpool"}})
        run = measure("bid", ruled, "--time-limit", FIRST_LIMIT_S)
        start_s, tails_s = (run.summary["seconds"][key] for key in ("start_up", "tails"))
        first_s, next_s = (float(line["seconds"]) for line in run.trace[:2])
        pass_s = next_s - first_s - tails_s
        cells = [f"{first_s:.2f}", f"{first_s / FIRST_LIMIT_S:.1%}".replace("%", " %")]
        cells += [f"{x:.2f}" for x in (start_s, pass_s, (first_s - start_s) / pass_s, tails_s)]
        print_row([name, *cells])


def main() -> None:
    layout = argparse.RawDescriptionHelpFormatter
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=layout)
    parser.add_argument("sites", nargs="*", type=Path, metavar="SITE")
    parser.add_argument("--against", metavar="REVISION", help="also time this git revision")
    parser.add_argument("--limit", type=float, default=120, help="seconds for each run of PH")
    parser.add_argument("--ef-limit", type=float, default=30, help="0 skips the extensive form")
    parser.add_argument("--unaided", action="store_true", help="HiGHS's own search instead")
    parser.add_argument("--parts", default=",".join(PARTS))
    parser.add_argument("--repeats", type=int, default=1, help="of PH's runs; the median counts")
    given = parser.parse_args()
    if unknown := set(parts := given.parts.split(",")) - set(PARTS):
        parser.error(f"--parts: {min(unknown)} is unknown. Use {', '.join(PARTS)}.")
    folders = [site if site.is_dir() else SITES / site for site in given.sites]
    cases = [folder / "case.toml" for folder in folders] or sorted(SITES.glob("*/case.toml"))
    cases = (cases or [SITES]) * ("sites" in parts)
    engines = SITES / "engines" / "case.toml"
    needed = cases + [engines] * bool({"steps", "first", "scale"} & set(parts))
    if missing := [str(case) for case in needed if not case.is_file()]:
        parser.error(f"there is no site at {', '.join(missing)}. Name folders with a case.toml.")

    with ExitStack() as stack:
        scratch = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        earlier = stack.enter_context(unpacked(given.against)) if given.against else None
        names = ("factory", "heating") * ("examples" in parts)
        examples = [example(name, scratch / f"{name} example, 15 min") for name in names]
        if cases or examples:
            beside_peers(cases, examples, earlier, given)
        if "steps" in parts:
            steps(engines, scratch, given)
        if "first" in parts:
            named = {name: SITES / name / "case.toml" for name in ("engines_15min", "portfolio")}
            first(
                named | {"engines, 50 x 40": variant(engines, scratch / "more", (50, 40))}, scratch
            )
        if "scale" in parts:
            scale(engines, scratch, given)


if __name__ == "__main__":
    main()
