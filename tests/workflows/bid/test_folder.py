"""The orders are written first, and a folder never passes old or mixed ones off as new."""

import errno
import fcntl
import itertools
import os
import re
import tempfile
import threading
from pathlib import Path

import pytest
from support.commands import case_file, summary_in

import stochbid
from stochbid.report import claim, folder
from stochbid.solver.runtime import checkpoint, stoppable
from stochbid.solver.runtime.deadline import Clock
from stochbid.workflows.bid import files, run

CASE = case_file("battery_three_prices")
NAMES = ("summary.json", "bids.csv", "blocks.csv", "decisions.csv")


class Killed(BaseException):
    pass


def solve(out, **keywords):
    return stochbid.solve(CASE, out=out, **{"no_report": True} | keywords)


def texts(place):
    return {name: (place / name).read_text() for name in NAMES if (place / name).exists()}


def fill(place, text):
    place.mkdir(exist_ok=True)
    for name in NAMES:
        (place / name).write_text(text)


def no_room(monkeypatch, is_full):
    """The disk says so only when a file is flushed, and then names none."""
    atomic_file = folder.atomic_file

    def filling(path):
        def fsync(_):
            if is_full(path):
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

        monkeypatch.setattr(os, "fsync", fsync)
        return atomic_file(path)

    for module in (folder, checkpoint):
        monkeypatch.setattr(module, "atomic_file", filling)


def test_failed_runs_leave_no_orders_and_lose_none(tmp_path):
    fill(tmp_path, "old")
    for _ in range(2):
        with pytest.raises(stochbid.InputError, match="no such file"):
            stochbid.solve(tmp_path / "missing.toml", out=tmp_path)
        assert not texts(tmp_path)
        assert texts(tmp_path / "previous") == dict.fromkeys(NAMES, "old")


def test_previous_holds_one_run_and_keeps_other_files(tmp_path):
    fill(tmp_path / "previous", "older")
    (tmp_path / "previous" / "mine.txt").touch()
    (tmp_path / "bids.csv").write_text("old")
    (tmp_path / ".bids.csv.123.part").touch()
    solve(tmp_path)
    assert texts(tmp_path / "previous") == {"bids.csv": "old"}
    assert (tmp_path / "previous" / "mine.txt").exists()
    assert not list(tmp_path.rglob(".*"))


@pytest.mark.parametrize("exists", [True, False])
def test_a_second_run_at_once_is_refused_and_changes_nothing(tmp_path, exists):
    out = tmp_path if exists else tmp_path / "new"
    refusals = []

    def second(_):
        with pytest.raises(stochbid.InputError, match="another run is using") as refusal:
            solve(out)
        refusals.append(refusal)

    result = solve(out, progress=second)
    assert refusals
    assert summary_in(out)["cost"] == result.cost
    with claim.claimed(out, []), pytest.raises(stochbid.InputError, match="another run"):
        result.write(out)
    assert (out / "bids.csv").exists()


def test_a_lock_that_was_removed_meanwhile_is_taken_anew(tmp_path, monkeypatch):
    flock = fcntl.flock

    def too_late(file, how):
        monkeypatch.undo()
        Path(file.name).unlink()
        flock(file, how)

    monkeypatch.setattr(fcntl, "flock", too_late)
    with claim.claimed(tmp_path, []), pytest.raises(stochbid.InputError, match="another run"):
        solve(tmp_path)


def test_a_file_system_without_locks_still_takes_bids(tmp_path, monkeypatch):
    def unsupported(*_):
        raise OSError(errno.ENOSYS, "Function not implemented")

    monkeypatch.setattr(fcntl, "flock", unsupported)
    solve(tmp_path)
    assert (tmp_path / "bids.csv").exists()


@pytest.mark.parametrize("claiming", [True, False])
@pytest.mark.parametrize("moves", range(2 * len(NAMES)))
def test_a_kill_between_any_two_renames_mixes_nothing(tmp_path, monkeypatch, moves, claiming):
    fill(tmp_path, "old")
    count, replace = itertools.count(), Path.replace

    def dying(path, target):
        if next(count) >= moves % (len(NAMES) * (1 + claiming)):
            raise Killed
        return replace(path, target)

    with monkeypatch.context() as patch, pytest.raises(Killed):
        patch.setattr(Path, "replace", dying)
        with claim.claimed(tmp_path, NAMES if claiming else []):
            folder.publish(tmp_path, dict.fromkeys(NAMES, "new"))
    left = texts(tmp_path)
    assert len(set(left.values())) <= 1
    assert "summary.json" not in left or len(left) == len(NAMES)
    if claiming and "new" not in left.values():
        with claim.claimed(tmp_path, NAMES):
            assert texts(tmp_path / "previous") == dict.fromkeys(NAMES, "old")


def test_a_kill_in_the_stress_test_leaves_the_bids_and_a_summary_that_says_so(
    tmp_path, monkeypatch
):
    def killed(*_):
        raise Killed

    whole = solve(tmp_path)
    assert files.UNFINISHED not in summary_in(tmp_path)["warnings"]
    monkeypatch.setattr(run, "stress_test", killed)
    with pytest.raises(Killed):
        solve(tmp_path)
    assert texts(tmp_path)["bids.csv"] == texts(tmp_path / "previous")["bids.csv"]
    assert summary_in(tmp_path)["cost"] == whole.cost
    assert files.UNFINISHED in summary_in(tmp_path)["warnings"]


@pytest.mark.parametrize(
    ("module", "step"), [(run, "stress_test"), (run, "speculation_warnings"), (files, "bid_page")]
)
def test_a_later_step_that_fails_is_a_warning(tmp_path, monkeypatch, module, step):
    monkeypatch.setattr(module, step, lambda *_: 1 / 0)
    result = solve(tmp_path, no_report=module is run)
    assert sum("division by zero" in line for line in result.warnings) == 1
    assert summary_in(tmp_path)["warnings"] == list(result.warnings)
    assert (tmp_path / "bids.csv").exists()


def test_a_report_that_outlasts_the_clock_is_left_out(tmp_path, monkeypatch):
    result, ended, clock = solve(None), threading.Event(), Clock()
    clock.interrupted = True
    monkeypatch.setattr(stoppable, "GRACE_S", 0)
    monkeypatch.setattr(files, "bid_page", lambda *_: ended.wait(60))
    _, failures = files.write_details(tmp_path, result._bid, result._labels, True, clock)
    ended.set()
    assert failures == [f"{tmp_path / 'report.html'} was not written: the run was interrupted."]


@pytest.mark.parametrize("name", ["checkpoint.npz", "dispatch.csv", "trace.csv"])
def test_a_file_that_does_not_fit_is_named_and_costs_no_bids(tmp_path, monkeypatch, name):
    no_room(monkeypatch, lambda path: path.name == name)
    result = solve(tmp_path)
    (warning,) = [line for line in result.warnings if "No space left" in line]
    assert str(tmp_path / name) in warning
    assert (tmp_path / "bids.csv").exists()


def test_orders_that_do_not_fit_are_written_elsewhere(tmp_path, monkeypatch):
    out = tmp_path / "out"
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    no_room(monkeypatch, lambda path: path == out / "bids.csv")
    with pytest.raises(stochbid.SolveError, match=r"out/bids\.csv: No space left") as error:
        solve(out)
    assert not texts(out)
    refuge = Path(re.search(r"written in (\S+) instead", str(error.value))[1])
    assert set(texts(refuge)) == {"summary.json", "bids.csv"}


def test_with_no_room_anywhere_the_checkpoint_has_the_bids(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    with monkeypatch.context() as patch, pytest.raises(stochbid.SolveError, match="--resume"):
        no_room(patch, lambda path: path.name == "bids.csv")
        solve(tmp_path)
    assert solve(tmp_path, resume=True).trace["stage"].iloc[-1] == "resumed"
