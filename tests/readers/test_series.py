import zipfile

import pytest

from stochbid.errors import InputError
from stochbid.readers import limits
from stochbid.readers.series import read_series

LONG = "time,zone,price\n" + "".join(
    f"2024-01-01 0{hour}:00Z,{zone},{hour + base}\n"
    for hour in range(3)
    for zone, base in (("DK1", 10), ("DK2", 20))
)


def hours(values, header="price"):
    return f"time,{header}\n" + "".join(f"2024-01-01 {h:02}:00Z,{v}\n" for h, v in values.items())


@pytest.mark.parametrize("setting", ["location", "column"])
def test_either_setting_picks_a_location_or_a_column(series, setting):
    assert series(LONG, **{setting: "dk2"}).values.tolist() == [20, 21, 22]
    assert series(LONG.replace("DK2", "dk2", 1), **{setting: "DK2"}).values.tolist() == [20, 21, 22]
    wide = hours({0: "1,2", 1: "3,4"}, "DK1,DK2")
    assert series(wide, **{setting: "dk2"}).values.tolist() == [2, 4]


@pytest.mark.parametrize(
    ("text", "settings", "message"),
    [
        (LONG, {}, '"DK1", "DK2". Set location'),
        (LONG, {"location": "DK3"}, 'no location or column "DK3"'),
        (hours({0: "1,2", 1: "3,4"}, "a,b"), {}, '"a", "b". Set column'),
        (hours({0: 1, 1: 2}), {"column": "prise"}, 'Did you mean "price"'),
        (hours({0: "", 1: ""}), {"column": "price"}, "has no values"),
        ("period,price\n1,2\n", {}, "no column holds dates"),
        (
            "date," + ",".join(f"h{h}" for h in range(24)) + "\n2024-01-01" + ",5" * 24,
            {"column": "h1"},
            "a column for each hour",
        ),
    ],
)
def test_what_is_unclear_is_asked(series, text, settings, message):
    with pytest.raises(InputError, match=message):
        series(text, **settings)


def test_gaps_and_blanks_are_reported_and_stay_gaps(series):
    found = series(hours({0: 1, 1: "", 2: 3, 3: 4, 6: 7}))
    assert found.values.tolist() == [1, 3, 4, 7]
    assert found.lengths.astype(int).tolist() == [3600] * 4
    assert "line 3: no value" in found.notes[0]
    assert "2 gaps, 3 h in all, not filled: 2024-01-01T01:00:00Z" in found.notes[1]


def test_files_join_in_any_order_and_may_overlap_if_they_agree(save):
    late, early = save(hours({2: 3, 3: 4}), "late.csv"), save(hours({0: 1, 1: 2, 2: 3}), "e.csv")
    found = read_series([late, early])
    assert found.values.tolist() == [1, 2, 3, 4]
    assert "1 duplicate row" in found.notes[0]
    with pytest.raises(InputError, match=r"other.csv: line 2.*value 9.*e.csv: line 4 gives 3"):
        read_series([early, save(hours({2: 9, 3: 4}), "other.csv")])


def test_files_are_brought_to_one_unit_but_not_one_currency(save):
    first = save(hours({0: 10, 1: 20}, "p (EUR/MWh)"), "a.csv")
    found = read_series([first, save(hours({2: 3, 3: 4}, "p (ct/kWh)"), "b.csv")])
    assert (found.values.tolist(), found.currency) == ([10, 20, 30, 40], "EUR")
    with pytest.raises(InputError, match="is in DKK/MWh"):
        read_series([first, save(hours({2: 3, 3: 4}, "p (DKK/MWh)"), "c.csv")])


def test_every_bad_file_is_reported_at_once(save, tmp_path):
    with pytest.raises(InputError) as error:
        read_series([save(""), tmp_path / "absent.csv"])
    assert len(error.value.problems) == 2


def test_a_zip_archive_is_read_as_its_files(tmp_path, monkeypatch):
    path = tmp_path / "month.zip"
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("1.csv", hours({0: 1, 1: 2}) + "\n" * 5000)
        archive.writestr("2.csv", hours({2: 3, 3: 4}))
        archive.writestr("__MACOSX/._1.csv", b"\0\5")
    assert read_series([path]).values.tolist() == [1, 2, 3, 4]
    monkeypatch.setattr(limits, "MAX_BYTES", 2000)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        read_series([path])
    path.write_bytes(path.read_bytes()[:100])
    with pytest.raises(InputError, match="damaged"):
        read_series([path])
