import pytest

from stochbid.errors import InputError


@pytest.fixture
def quarters(series):
    def read(header, **settings):
        return series(f"time,{header}\n2024-01-01 00:00Z,8\n2024-01-01 00:15Z,8\n", **settings)

    return read


@pytest.mark.parametrize(
    ("header", "kind", "value"),
    [
        ("price", "price", 8),
        ("Price (forecast)", "price", 8),
        ("Price [EUR/MWh]", "price", 8),
        ("price_per_mwh", "price", 8),
        ("Preis in ct/kWh", "price", 80),
        ("Pris (øre/kWh)", "price", 80),
        ("price_eur_per_kwh", "price", 8000),
        ("Price （€/kWh）", "price", 8000),
        ("load", "power", 8),
        ("load_kw", "power", 8),
        ("Load (MW)", "power", 8000),
        ("WindMW", "power", 8000),
        ("pv_mw_forecast", "power", 8000),
        ("Power [W]", "power", 0.008),
        ("Consumption (kWh)", "power", 32),
        ("Netzlast [MWh] Originalauflösungen", "power", 32000),
        ("Flow (MWh/h)", "power", 8000),
    ],
)
def test_header_units_are_converted_and_reported(quarters, header, kind, value):
    found = quarters(header).in_units(kind)
    assert found.values.tolist() == pytest.approx([value, value])
    assert any("converted" in note for note in found.notes) == (value != 8)
    assert found.in_units(kind).values.tolist() == found.values.tolist()


@pytest.mark.parametrize(
    ("header", "kind"),
    [
        ("Load (MW)", "price"),
        ("Price (kWh)", "price"),
        ("price_ct", "price"),
        ("Gas (EUR/GJ)", "price"),
        ("Price (EUR/MWh)", "power"),
        ("Sun (W/m²)", "power"),
        ("Load (kVA)", "power"),
    ],
)
def test_a_unit_that_does_not_fit_asks_for_the_setting(quarters, header, kind):
    with pytest.raises(InputError, match="set unit"):
        quarters(header).in_units(kind)


def test_the_setting_overrides_the_header(quarters):
    assert quarters("Load (kVA)", unit="MW").in_units("power").values[0] == 8000


def test_units_in_a_row_or_a_column_of_their_own(series):
    below = "time,load\n,MW\n2024-01-01 00:00Z,8\n2024-01-01 01:00Z,8\n"
    beside = "time,load,unit\n2024-01-01 00:00Z,8,MW\n2024-01-01 01:00Z,8,MW\n"
    assert series(below).unit == series(beside).unit == "MW"
    for title, unit in [("Unit,MW", "MW"), ("All values in kWh.", "kWh"), ("A 5 MW plant", None)]:
        assert series(f"{title}\n" + below.replace(",MW\n", "")).unit == unit
    with pytest.raises(InputError, match="mixes"):
        series(beside.replace("MW", "kW", 1))


@pytest.mark.parametrize(("header", "beside"), [("PriceDKK", ""), ("price,valuta", ",DKK")])
def test_a_currency_without_a_unit_is_still_known(series, header, beside):
    found = series(f"time,{header}\n2024-01-01 00:00Z,8{beside}\n")
    assert (found.unit, found.currency) == (None, "DKK")
