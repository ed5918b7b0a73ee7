"""Stock extensions and users' own, from Python and from the command, on one rank and on more."""

import csv
import json
import re
from pathlib import Path

import pytest
from mpisppy.extensions.coeff_rho import CoeffRho
from mpisppy.extensions.extension import Extension
from mpisppy.extensions.mult_rho_updater import MultRhoUpdater
from mpisppy.extensions.primal_dual_rho import PrimalDualRho
from mpisppy.extensions.wtracker_extension import Wtracker_extension
from mpisppy.extensions.xhatxbar import XhatXbar
from mpisppy.utils.w_utils.wxbarreader import WXBarReader
from mpisppy.utils.w_utils.wxbarwriter import WXBarWriter
from support import extensions
from support.commands import case_file, summary_in
from support.commands import stochbid as command
from support.extensions import BACK_ENDS, doing, small_case, state

import stochbid

FILE = Path(extensions.__file__)
FEW = ("bid", case_file("decc_4x3_gamma6"), "--prices=2", "--weather=2", "--no-report")


# On three ranks the prices' nodes lie on different pairs of ranks, or one rank is idle.
@pytest.mark.parametrize(("ranks", "prices"), [(1, 3), (2, 3), (3, 3), (3, 1)])
def test_the_w_tracker_the_w_writer_and_a_rho_updater(tmp_path, ranks, prices):
    done = command(tmp_path, prices, 2, ranks=ranks, program=[FILE])
    assert done.returncode == 0, done.stderr
    found = json.loads((tmp_path / "found.json").read_text())
    optimum = stochbid.solve(small_case(prices), "ef", 0).cost
    for name in BACK_ENDS:
        run = found[name]
        assert run["lower_bound"] - 1e-5 <= optimum <= run["cost"] + 1e-5
        assert run["rho"][0] == pytest.approx(1e-3) != run["rho"][-1]
        rows = list(csv.reader((tmp_path / f"{name}_W.csv").read_text().splitlines()))
        assert len(rows) == prices * 2 * 3 and any(float(w) for *_, w in rows)
        assert all(float(w) == run["W"][s][int(x[-2])] for s, x, w in rows)
        assert len(list(tmp_path.glob(f"{name}_stdev_*.csv"))) == min(ranks, prices * 2)
    assert found["costs"][0] == pytest.approx(found["costs"][1])


@pytest.mark.parametrize("subproblems", BACK_ENDS)
@pytest.mark.parametrize("kind", [CoeffRho, MultRhoUpdater, PrimalDualRho])
def test_other_rho_updaters_act(subproblems, kind):
    how = {"subproblems": subproblems, "rho": 1e-3, "max_iterations": 6}
    rho = stochbid.solve(small_case(), "textbook", 0, extensions=[kind], **how).trace["rho"]
    assert rho.dropna().iloc[-1] != pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("name", "subproblems", "said"),
    [
        ("Fails", "pyomo", "my own fault (extension Fails, in miditer)"),
        ("Leaves", "compiled", "exit"),
    ],
)
def test_a_failure_on_one_rank_ends_the_launch(tmp_path, name, subproblems, said):
    flags = f"--extensions={FILE}:{name}", f"--subproblems={subproblems}", f"--out={tmp_path}"
    done = command(*FEW, *flags, ranks=2, timeout=60)
    assert done.returncode == 1 and said in done.stderr
    assert not (tmp_path / "bids.csv").exists()


def test_the_flags(tmp_path):
    options = json.dumps({"wtracker_options": {"wlen": 1, "file_prefix": str(tmp_path / "w")}})
    done = command(
        *(*FEW, "--out", tmp_path, "--rho-setter", f"{FILE}:one_rho", "--ph-options", options),
        *("--extensions", "mpisppy.extensions.wtracker_extension"),
    )
    assert done.returncode == 0, done.stderr
    assert summary_in(tmp_path)["extensions"] == ["Wtracker_extension"]
    assert list(tmp_path.glob("w_summary_*.txt"))
    _, first, *_ = csv.DictReader((tmp_path / "trace.csv").read_text().splitlines())
    assert float(first["rho"]) == pytest.approx(0.00123)


def test_two_extensions_of_one_name_both_run_in_each_solve_of_a_study():
    calls = []
    kinds = [doing(post_everything=lambda _, k=k: calls.append(k)) for k in "ab"]
    stochbid.study(small_case(2), gap=0.05, gammas=[0], extensions=kinds)
    assert len(calls) >= 8 and calls == ["a", "b"] * (len(calls) // 2)


def test_thousands_of_prices_need_no_more_communicators():
    sizes = []
    kind = doing(post_everything=lambda opt: sizes.append(len(opt.comms)))
    result = stochbid.solve(small_case(2100, 1), gap=0.2, extensions=[kind], max_iterations=1)
    assert sizes == [2101] and result.status == "gap_reached"


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "ef", "extensions": [Extension]}, "--extensions Extension: --method ef"),
        ({"method": "ef", "rho_setter": print}, "--rho-setter: --method ef"),
        ({"extensions": [Extension(None)]}, "not a subclass"),
        ({"extensions": [f"{FILE}:Fail"]}, 'defines no "Fail"'),
        ({"extensions": [FILE]}, "defines 2 subclasses"),
        ({"extensions": "nowhere.py:Mine"}, "No such file"),
        ({"extensions": [XhatXbar]}, "XhatXbar: it tries bids"),
        ({"extensions": [Wtracker_extension]}, 'needs the option "wtracker_options"'),
        ({"extensions": [WXBarWriter]}, 'needs the option "cfg"'),
        ({"rho_setter": lambda s: [(0, 1.0)]}, "--rho-setter: KeyError"),
        ({"ph_options": "{wlen: 3}"}, "Write JSON"),
        ({"ph_options": {"PHIterLimit": 3}}, "Use --max-iterations"),
        ({"method": "textbook"}, "needs a ρ"),
        ({"rho": 0}, "--rho: 0 must be"),
        ({"max_iterations": 2.5}, "whole number"),
    ],
)
def test_bad_input_is_named(keywords, message):
    with pytest.raises(stochbid.InputError, match=message):
        stochbid.solve(small_case(), **keywords)


def test_the_guides_example_runs(capsys):
    guide = (FILE.parents[2] / "docs/guides/mpi-sppy.md").read_text(encoding="utf-8")
    exec(re.search(r"```python\n(.*?)```", guide, re.DOTALL)[1], names := {})
    largest = [float(line) for line in capsys.readouterr().out.split()]
    assert len(largest) == names["result"].summary["iterations"] and min(largest) > 0


@pytest.mark.parametrize("subproblems", BACK_ENDS)
def test_our_own_multipliers_are_read_back_under_cvar(subproblems, tmp_path):
    case = small_case(risk={"cvar_weight": 0.5, "cvar_level": 0.8})
    path, seen = tmp_path / "w.csv", {}

    def run(cfg, *extensions):
        how = {"subproblems": subproblems, "ph_options": {"cfg": cfg}, "max_iterations": 5}
        return stochbid.solve(case, gap=1e-6, extensions=extensions, **how)

    def look(name):
        return lambda opt: seen.update({name: state(opt)})

    writing = {"W_and_xbar_writer": True, "W_fname": str(path)}
    reading = {"W_and_xbar_reader": True, "init_W_fname": str(path)}
    first = run(writing, WXBarWriter, doing(post_everything=look("written")))
    again = run(reading, WXBarReader, doing(pre_iter0=look("read")))
    assert abs(seen["written"]["probability"] @ seen["written"]["W"]).max() > 1e-6
    assert seen["read"]["W"] == pytest.approx(seen["written"]["W"])
    assert again.lower_bound - 1e-6 <= first.cost == pytest.approx(again.cost, abs=1e-3)

    path.write_text("".join(path.read_text().splitlines(keepends=True)[1:]))
    with pytest.raises(RuntimeError, match="misses the following variables"):
        run(reading, WXBarReader)
