import os
import subprocess
import threading
import time

from support.commands import case_file, command_line, stochbid, summary_in

from stochbid.cli import progress
from stochbid.solver.best_so_far import Progress


def test_a_long_step_is_not_silent(monkeypatch):
    lines, repeated = [], threading.Event()

    def say(text):
        lines.append(text)
        if "working" in text:
            repeated.set()

    monkeypatch.setattr(progress, "SILENCE_S", 0.2)
    monkeypatch.setattr(progress, "say", say)
    with progress.progress_display() as show:
        show(Progress(7, "hedge", 5.0, 100.0, 99.0))
        assert repeated.wait(30)
    iteration, seconds, *rest = lines[2].split()
    assert (iteration, rest) == ("7", ["100.00", "99.00", "1.000", "%", "working"])
    assert float(seconds) > 5


def test_a_rank_that_shows_no_progress_stays_silent(monkeypatch, capsys):
    monkeypatch.setattr(progress, "SILENCE_S", 0.01)
    with progress.progress_display():
        time.sleep(0.1)
    assert capsys.readouterr().err == ""


def test_bids_are_written_though_nobody_reads_the_progress(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    line = command_line("bid", case_file("battery_three_prices"), "--out", tmp_path, "--no-report")
    run = subprocess.run(line, stdout=subprocess.DEVNULL, stderr=writer, timeout=240)
    os.close(writer)
    assert run.returncode == 0
    assert summary_in(tmp_path)["status"] == "gap_reached"


def test_output_survives_a_locale_without_greek():
    environment = {**os.environ, "PYTHONIOENCODING": "latin-1"}
    run = stochbid("bid", "--help", env=environment, encoding="latin-1")
    assert (run.returncode, run.stderr) == (0, "")
    assert "--gamma" in run.stdout
