"""What a release promises to keep, as data: names, keywords, flags, and the shape of its files."""

import contextlib
import csv
import inspect
import io
import json
import re
from pathlib import Path

import stochbid
from stochbid.cli.main import COMMANDS, run

STORED = Path(__file__).parents[1] / "stored"


def signatures():
    """Each function's parameters as [name, kind, default], and each class's public attributes."""
    found = {}
    for name in stochbid.__all__:
        item = getattr(stochbid, name)
        if inspect.isclass(item) or name[0].isupper():
            members = {*dir(item), *getattr(item, "__dataclass_fields__", ())} - {*dir(Exception)}
            found[name] = sorted(member for member in members if member[0] != "_")
        else:
            parameters = inspect.signature(item).parameters.values()
            found[name] = [[p.name, p.kind.name, repr(p.default)] for p in parameters]
    return found


def flags():
    found = {}
    for command in COMMANDS:
        with contextlib.redirect_stdout(io.StringIO()) as text:
            run([command, "--help"])
        found[command] = sorted(set(re.findall(r"^  (--[a-z-]+)", text.getvalue(), re.MULTILINE)))
    return found


def results():
    """One small result of each command."""
    history, plain = (stochbid.load_case(STORED / name) for name in ("history", "case.toml"))
    bid = stochbid.solve(history, gap=0.01)
    return {
        "bid": bid,
        "evaluate": stochbid.evaluate(history, bid.bids, fresh=3),
        "study": stochbid.study(plain, gap=0.01, gammas=[0]),
        "compare": stochbid.compare(plain, [(2, 1)], ["ef", "ph"]),
        "backtest": stochbid.backtest(history, "2024-10-12", "2024-10-12"),
        "scenarios": stochbid.make_scenarios(history),
    }


def shapes(result, folder):
    """Each CSV file's columns, each JSON file's keys, and the figures' names."""
    result.write(folder)
    found = {"figures": sorted(set(result.figures()) - {"gap"})}  # that one needs two gaps
    for path in sorted(folder.iterdir()):
        found[path.name] = []
        if path.suffix == ".json":
            found[path.name] = sorted(set(_keys(json.loads(path.read_bytes()))))
        elif path.suffix == ".csv":
            header, *rows = csv.reader(path.read_text(encoding="utf-8").splitlines())
            found[path.name] = header
            if path.name == "dispatch.csv":
                found["dispatch rows"] = [" ".join(row[2:4]) for row in rows if row[0] == "1"]
    return found


def _keys(value, prefix=""):
    if isinstance(value, list):
        for member in value:
            yield from _keys(member, prefix)
    elif isinstance(value, dict):
        for key, member in value.items():
            yield prefix + key
            if key != "seconds":  # the phases that a run goes through vary
                yield from _keys(member, f"{prefix}{key}.")
