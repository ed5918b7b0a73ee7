import pytest

from stochbid.cli.main import run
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


def with_header(name):
    return f"time;{name}\n2025-06-10 00:00Z;1\n2025-06-10 01:00Z;2\n"


@pytest.mark.parametrize(
    ("name", "unit"),
    [
        ("Verbrauch (in kWh)", "kWh"),
        ("Puissance [en W]", "W"),
        ("Zużycie (w kWh)", "kWh"),
        ("Pris (i øre/kWh)", "øre/kWh"),
        ("Price (in EUR per MWh)", "EUR per MWh"),
        ("Price (ct kWh)", "ct kWh"),
    ],
)
def test_a_preposition_is_no_part_of_the_unit(name, unit, series, doubts):
    found = series(with_header(name))
    assert found.unit == unit
    assert not doubts(found)


@pytest.mark.parametrize(
    ("words", "unit"),
    [
        ("kWh netto", "kWh"),
        ("avg. kW", "kW"),
        ("ct/kWh incl. VAT", "ct/kWh"),
        ("Tsd. kWh", "kWh"),
        ("mean W", "W"),
    ],
)
def test_other_words_beside_a_unit_warn_and_unit_settles_it(words, unit, series, doubts):
    found = series(with_header(f"x ({words})"))
    assert found.unit == unit
    assert f'unit = "{unit}"' in doubts(found)
    assert not doubts(series(with_header(f"x ({words})"), unit=unit))


@pytest.mark.parametrize("words", ["in 1000 kWh", "kWh per day", "% of kW", "Cent pro kWh"])
def test_read_warns_of_a_unit_that_a_case_would_refuse(words, save, capsys):
    assert run(["read", str(save(with_header(f"x ({words})")))]) == 0
    assert f'a case cannot convert "{words}"' in capsys.readouterr().err


def test_a_w_in_a_prices_name_is_no_unit(series):
    assert series(with_header("Price (Hub W)")).unit is None
