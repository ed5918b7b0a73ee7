import threading
import time

from stochbid.cli import progress
from stochbid.solver.ledger import Progress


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
