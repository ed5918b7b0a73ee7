import inspect
from dataclasses import fields

from stochbid.cli.main import run
from stochbid.cli.read import read
from stochbid.readers.settings import ReadSettings


def test_rows_go_to_stdout_and_what_was_understood_to_stderr(save, capsys):
    path = save("Zeit;Last (MW)\n01/02/2024 01:00;1,5\n01/02/2024 02:00;-0\n01/02/2024 04:00;3\n")
    flags = ["--timezone", "Europe/Berlin", "--date-order", "dmy", "--decimal", ","]
    assert run(["read", str(path), *flags]) == 0
    result = capsys.readouterr()
    assert result.out.splitlines() == [
        "time_utc,value",
        "2024-02-01T00:00:00Z,1.5",
        "2024-02-01T01:00:00Z,0.0",
        "2024-02-01T03:00:00Z,3.0",
    ]
    for fact in ("Unit:   MW", "starts, in Europe/Berlin", "Step:   1 h", "1 gap, 1 h"):
        assert fact in result.err


def test_every_setting_that_a_message_can_name_is_a_flag():
    names = {field.name for field in fields(ReadSettings)} - {"default_timezone"}
    assert names == set(inspect.signature(read).parameters) - {"files", "no_cumulative", "no_hold"}
