import pytest

from stochbid.errors import InputError


def auction(points, curve="A03", resolution="PT15M", sequence=None, end="2025-01-01T01:00Z"):
    tag = "classificationSequence_AttributeInstanceComponent.position"
    return (
        "<TimeSeries><in_Domain.mRID>10YAT</in_Domain.mRID>"
        "<currency_Unit.name>EUR</currency_Unit.name>"
        + (f"<{tag}>{sequence}</{tag}>" if sequence else "")
        + f"<curveType>{curve}</curveType>\n<Period><timeInterval>"
        f"<start>2025-01-01T00:00Z</start><end>{end}</end></timeInterval>"
        f"<resolution>{resolution}</resolution>"
        + "".join(
            f"<Point><position>{position}</position><price.amount>{price}</price.amount></Point>"
            for position, price in points.items()
        )
        + "</Period></TimeSeries>"
    )


def document(*auctions, prolog=""):
    return (
        f'<?xml version="1.0" encoding="utf-8"?>{prolog}\n'
        '<Publication_MarketDocument xmlns="urn:example"><type>A44</type>'
        f"{''.join(auctions)}</Publication_MarketDocument>"
    )


def test_an_omitted_position_repeats_only_in_a_block_curve(series):
    found = series(document(auction({1: 5, 3: -7.5})))
    assert (found.values.tolist(), found.unit) == ([5, 5, -7.5, -7.5], "EUR/MWh")
    found = series(document(auction({1: 5, 3: -7.5}, curve="A01")))
    assert found.values.tolist() == [5, -7.5]
    assert "1 gap" in found.notes[-1]


def test_two_auctions_are_kept_apart(rows):
    text = document(auction({1: 5}, resolution="PT60M", sequence=1), auction({1: 6}, sequence=2))
    with pytest.raises(InputError, match='"10YAT sequence 1", "10YAT sequence 2"'):
        rows(text, location="10YAT")
    assert rows(text, location="sequence 1") == [("2025-01-01 00:00", 60, 5)]
    unnumbered = document(auction({1: 5}, resolution="PT60M"), auction({1: 6}))
    assert rows(unnumbered, location="10YAT 15 min")[-1] == ("2025-01-01 00:45", 15, 6)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (document(auction({1: "&p;"}), prolog='<!DOCTYPE d [<!ENTITY p "5">]>'), "never expanded"),
        (document(auction({1: 5}, end="9999-01-01T00:00Z")), "more than the limit"),
        (document(auction({5: 5})), "line 3.*do not fit"),
        (document(auction({1: "NaN"})), 'line 3: "NaN" is not a valid price'),
        (document(auction({1: 5}))[:-40], "broken XML"),
        (document(auction({1: 5})).replace("A44", "A65"), "not an ENTSO-E price document"),
        (
            "<Acknowledgement_MarketDocument><text>No data</text></Acknowledgement_MarketDocument>",
            "refusal.*No data",
        ),
    ],
    ids=lambda value: value[:20],
)
def test_bad_documents(series, text, message):
    with pytest.raises(InputError, match=message):
        series(text)
