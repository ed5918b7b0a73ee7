"""Checkpoints: the stored one of each format resumes for ever, and bad ones are refused."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.checks import assert_brackets
from support.commands import stochbid as command
from support.reference import reference_optimum

import stochbid
from stochbid.problem.prepare import build_problem

STORED = Path(__file__).parents[2] / "stored"
CASE = stochbid.load_case(STORED / "case.toml")


@pytest.fixture
def checkpoint(tmp_path):
    return shutil.copy(STORED / "checkpoint-format-1.npz", tmp_path / "checkpoint.npz")


def arrays_of(path):
    with np.load(path, allow_pickle=False) as archive:
        return dict(archive)


def resume(path, **how):
    return stochbid.solve(CASE, checkpoint=path, resume=True, **how)


def refusal(path, **how):
    before = path.read_bytes()
    with pytest.raises(stochbid.InputError) as caught:
        resume(path, **how)
    assert str(caught.value).startswith(f"{path}: ")
    assert path.read_bytes() == before
    return str(caught.value)


def test_format_1_gives_back_its_bids_and_bound_without_solving(checkpoint):
    arrays = arrays_of(checkpoint)
    header = json.loads(str(arrays["header"]))
    result = resume(checkpoint, gap=0.5)
    assert result.summary["iterations"] == header["iteration"] > 0
    assert result.lower_bound == header["lower_bound"]
    assert result.cost == pytest.approx(arrays["rows.cost"].mean())
    assert set(result.bids["quantity_kw"]) == set(arrays["quantities_kw"])


@pytest.mark.parametrize("how", [{}, {"subproblems": "pyomo"}, {"method": "ef"}], ids=str)
def test_format_1_goes_on_to_a_closer_gap(checkpoint, how):
    start = resume(checkpoint, gap=0.5)
    result = resume(checkpoint, gap=1e-3, **how)
    assert result.gap <= 1e-3 < start.gap
    assert start.lower_bound <= result.lower_bound <= result.cost <= start.cost
    assert_brackets(result, reference_optimum(build_problem(CASE)))
    assert result.trace["seconds"].is_monotonic_increasing


def test_a_new_checkpoint_holds_no_pickle_and_resumes(tmp_path):
    path = tmp_path / "new.npz"
    first = stochbid.solve(CASE, gap=0.05, checkpoint=path)
    assert json.loads(str(arrays_of(path)["header"]))["format"] == 3
    again = resume(path, gap=0.05)
    assert (again.cost, again.lower_bound) == (first.cost, first.lower_bound)
    assert again.bids.equals(first.bids)


@pytest.mark.parametrize("kept", [0, 0.001, 0.5, 0.999])
def test_a_truncated_checkpoint_is_refused(checkpoint, kept):
    whole = checkpoint.read_bytes()
    checkpoint.write_bytes(whole[: int(kept * len(whole))])
    assert "damaged" in refusal(checkpoint)


def test_no_flipped_bit_changes_the_answer(checkpoint):
    """A few bytes, such as the archive's dates, mean nothing. Any other is refused."""
    whole, sound, refused = checkpoint.read_bytes(), resume(checkpoint, gap=0.5), 0
    random = np.random.default_rng(0)
    for place in random.choice(len(whole), 120, replace=False):
        damaged = bytearray(whole)
        damaged[place] ^= 1 << random.integers(8)
        checkpoint.write_bytes(damaged)
        try:
            result = resume(checkpoint, gap=0.5)
        except stochbid.InputError as error:
            refused += "damaged" in str(error)
        else:
            assert (result.cost, result.lower_bound) == (sound.cost, sound.lower_bound)
    assert refused > 80


def test_a_newer_checkpoint_is_refused(checkpoint):
    np.savez(checkpoint, header=np.array(json.dumps({"format": 4})))
    assert "format 4" in refusal(checkpoint)


@pytest.mark.parametrize("save", [np.save, np.savez])
def test_other_numpy_files_are_refused(checkpoint, save):
    with checkpoint.open("wb") as file:
        save(file, np.arange(3))
    assert "damaged" in refusal(checkpoint)


def test_a_pickle_in_a_checkpoint_is_not_loaded(checkpoint):
    arrays = arrays_of(checkpoint)
    np.savez(checkpoint, **arrays | {"rows.cost": arrays["rows.cost"].astype(object)})
    assert "damaged" in refusal(checkpoint)


@pytest.mark.parametrize("change", [{"gamma": 1}, {"prices": 2}], ids=str)
def test_a_checkpoint_of_other_inputs_is_refused(checkpoint, change):
    assert "other inputs" in refusal(checkpoint, **change)


def test_there_must_be_a_checkpoint_to_resume(tmp_path):
    with pytest.raises(stochbid.InputError, match="no checkpoint"):
        resume(tmp_path / "none.npz")


def test_a_refusal_is_bad_input_and_said_once_under_mpiexec(checkpoint):
    flags = ("--gamma", 1, "--resume", "--out", checkpoint.parent)
    run = command("bid", STORED / "case.toml", *flags, ranks=2)
    assert (run.returncode, run.stderr.count(f"{checkpoint}: ")) == (2, 1)
    assert "Traceback" not in run.stderr
