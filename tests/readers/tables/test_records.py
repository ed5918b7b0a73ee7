"""XML that is a list of records."""

import pytest

from stochbid.errors import InputError


def records(pattern):
    return "".join(pattern.format(t=f"2025-11-18T0{h}:00Z", v=80.5 + h, h=h) for h in range(4))


@pytest.mark.parametrize(
    "text",
    [
        "<a>" + records("<r><time>{t}</time><price>{v}</price></r>") + "</a>",
        "<a>" + records('<r time="{t}" price="{v}"/>') + "</a>",
        '<a xmlns="urn:x"><b>' + records('<r time="{t}">{v}</r>') + "</b></a>",
        '<a><day date="2025-11-18">'
        + records("<r><hour>{h}</hour><price>{v}</price></r>")
        + '</day><day date="2025-11-19"/></a>',
    ],
    ids=["elements", "attributes", "text", "nested"],
)
def test_records_are_rows(text, rows):
    found = rows(text, timezone="UTC")
    assert found == [(f"2025-11-18 0{h}:00", 60, 80.5 + h) for h in range(4)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<a><b>one</b><b>two</b></a>", "list of records with times and values"),
        ("<a><b></a>", "broken XML"),
        ("<a>" * 5000 + "</a>" * 5000, "broken XML"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><a>&b;</a>', "never expanded"),
        ('<?xml version="1.0"?><html><p>Sign in</p></html>', "Download the data as CSV"),
    ],
    ids=lambda value: value[:20],
)
def test_other_xml_is_refused(text, message, series):
    with pytest.raises(InputError, match=message):
        series(text)
