"""NEM12's records of quality."""

import pytest

from stochbid.errors import InputError

HEAD = "100,NEM12,202503020400,A,B\n200,N1,E1,E1,E1,N1,M1,KWH,60,\n"


def day(date, quality, count=24):
    values = ",".join(str(5 + hour % 3) for hour in range(count))
    return f"300,{date},{values},{quality},,,20250302030000,\n"


@pytest.mark.parametrize(
    ("records", "hours"),
    [
        ("400,1,2,N,,\n400,3,24,A,,\n", range(2, 24)),
        ("400,1,5,S14,9,\n400,6,6,N,,\n400,7,23,E52,,\n400,24,24,n ,,\n", {*range(23)} - {5}),
        ("400,1,24,N,,\n", []),
    ],
)
@pytest.mark.parametrize("head", [HEAD, HEAD.partition("\n")[2]], ids=["whole", "no 100"])
def test_null_intervals_are_gaps(head, records, hours, series, doubts):
    text = head + day(20250301, "V") + records + day(20250302, "A") + day(20250303, "N") + "900\n"
    found = series(text)
    kept = [*sorted(hours), *range(24, 48)]
    since = (found.starts - found.starts[-1]).astype(int) // 3600 + 47
    assert since.tolist() == kept
    assert not doubts(found)


def test_a_varying_quality_that_is_not_given_is_a_warning(series, doubts):
    assert "quality varies" in doubts(series(HEAD + day(20250301, "V") + "400,1,12,A,,\n"))


def test_a_day_without_a_quality_is_read(series):
    assert len(series(HEAD + day(20250301, ""))) == 24


@pytest.mark.parametrize(
    ("records", "message"),
    [
        (day(20250301, "A", 48), "has 48 values, but a day at its channel's 60 minutes has 24"),
        (day(20250301, "A", 25), "has 25 values"),
        (day(20250301, "A", 23), "has 23 values"),
        (day(20250301, "", 48), "but a day at its channel's 60 minutes has 24"),
        (day(20250301, "V") + "400,13,48,N,,\n", "line 4: .* quality"),
        ("400,1,2,N,,\n", "line 3: .* quality"),
    ],
    ids=range(6),
)
def test_records_that_do_not_fit_are_refused(records, message, series):
    with pytest.raises(InputError, match=message):
        series(HEAD + records)


@pytest.mark.parametrize(
    ("above", "separator"), [("", "\t"), ("", ", "), ("sep=;\n", ";"), ("My meter\n", ",")]
)
def test_saved_again_by_another_program(above, separator, series):
    text = HEAD + day(20250301, "V") + "400,1,4,N,,\n400,5,24,A,,\n900\n"
    assert len(series(above + text.replace(",", separator))) == 20
