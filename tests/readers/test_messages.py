"""A user who does only what each refusal says gets to the right series."""

import re
from pathlib import Path

import pytest

from stochbid.cli.main import run

FILES = Path(__file__).parents[1] / "faults" / "files"
HOURS = range(24)
ACROSS = "node," + ",".join(f"H{h + 1}" for h in HOURS) + "\nA" + ",5" * 24 + "\n"
MADE = {
    "filled_hour": "t,x\n" + "".join(f"2025-03-30 {h:02}:00,{5 + h % 3}\n" for h in HOURS),
    "long_ends": "from,to,x\n"
    + "".join(f"2025-01-20 0{h}:00Z,2025-01-20 0{h + 3}:00Z,{5 + h % 3}\n" for h in range(6)),
    "date_numbers": "From,x\n" + "".join(f"{45677 + h / 24},5\n" for h in HOURS),
    "no_date": ACROSS,
    "two_dates": "From 26.10.2024 to 28.10.2024\n" + ACROSS,
    "open_order": "01/02/2025\n" + ACROSS,
    "times_down": "18.02.2025\ntime,x\n" + "".join(f"{h:02}:00,5\n" for h in HOURS),
    "odd_times": "18.02.2025\nt,x\n" + "".join(f"14|1|25 {h}h,5\n" for h in HOURS),
}


def advice(message):
    """The first setting that a message names, with the first value that it offers."""
    named = re.search(r'(?: = "([^"]+)"[^(]*)? \((--[\w-]+)\)', message)
    offered = re.search(
        r'(?:such as|written like) ([\w/-]+)|\) to (\d+)|(?:rows|series): "?([^"(]+?)[" ](?:\(|,)'
        r'|one of "([^"]+)"',
        message,
    )
    return [named[2], named[1] or next(filter(None, offered.groups()))]


@pytest.mark.parametrize(
    ("name", "flags", "cause", "first_row", "count"),
    [
        ("blocks_same_title/usage.csv", "--timezone UTC", "3 blocks", "09-22T00:00:00Z,0.0", 4),
        ("date_in_title/lmp.csv", "--timezone UTC", "3 locations", "02-18T00:00:00Z,30.0", 24),
        ("tables_side_by_side/export.csv", "", "side by side", "02-02T23:00:00Z,0.5", 12),
        (
            "skipped_hour_padded/lastgang.csv",
            "--stamps end --timezone UTC+01:00",
            "an hour comes twice",
            "03-29T23:00:00Z,20.5",
            25,
        ),
        (
            "skipped_hour_padded/lastgang.csv",
            "--timezone Europe/Berlin",
            "end their intervals",
            "03-29T23:00:00Z,20.5",
            25,
        ),
        ("xml_of_records/dam.xml", "", "no time zone", "11-17T23:00:00Z,81.0", 8),
        ("filled_hour", "--timezone Europe/Berlin", "skip that hour", "03-29T23:00:00Z,5.0", 23),
        ("long_ends", "", "said to last longer", "01-20T00:00:00Z,5.0", 6),
        ("date_numbers", "--timezone UTC", "date numbers", "01-20T00:00:00Z,5.0", 24),
        ("no_date", "--timezone UTC", "no column holds dates", "10-27T00:00:00Z,5.0", 24),
        ("two_dates", "--timezone UTC", "several dates", "10-27T00:00:00Z,5.0", 24),
        ("open_order", "--timezone UTC", "day or the month first", "02-01T00:00:00Z,5.0", 24),
    ],
)
def test_following_each_refusal_reads_the_file(name, flags, cause, first_row, count, save, capsys):
    path = save(MADE[name]) if name in MADE else FILES / name
    command = ["read", str(path), *flags.split()]
    refusals = []
    while run(command) and len(refusals) < 3:
        refusals.append(capsys.readouterr().err)
        command += advice(refusals[-1])
    rows = capsys.readouterr().out.splitlines()[1:]
    assert cause in refusals[0]
    assert rows[0].endswith(first_row)
    assert len(rows) == count


def test_following_the_warning_on_a_title_gives_the_rows_their_date(save, capsys):
    command = ["read", str(save(MADE["times_down"])), "--timezone", "UTC"]
    assert run(command) == 0
    (warning,) = capsys.readouterr().err.split("Warning:")[1:]
    assert run([*command, *advice(warning)]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "2025-02-18T00:00:00Z,5.0"


def test_a_title_is_not_blamed_for_times_that_cannot_be_read(save, capsys):
    assert run(["read", str(save(MADE["odd_times"]))]) == 2
    assert advice(capsys.readouterr().err)[0] == "--time-format"


def test_the_offset_that_is_offered_is_the_zones_own(save, capsys):
    path = save(MADE["filled_hour"].replace("03-30", "03-09"))
    assert run(["read", str(path), "--timezone", "America/Chicago"]) == 2
    offered = advice(capsys.readouterr().err.partition("never changes")[2])
    assert run(["read", str(path), *offered]) == 0
    assert capsys.readouterr().out.splitlines()[1] == "2025-03-09T06:00:00Z,5.0"
