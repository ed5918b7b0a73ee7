"""One invented day in the layouts of many portals. Each must give the same 24 hours."""

import json
from datetime import UTC, datetime, timedelta

import pytest

from stochbid.readers.messages import Doubt
from stochbid.readers.period_table import read_periods
from stochbid.readers.settings import ReadSettings

HOUR = timedelta(hours=1)
STARTS = [datetime(2025, 1, 14, tzinfo=UTC) + h * HOUR for h in range(24)]
VALUES = [20 + h * 7 % 11 + 0.25 for h in range(24)]
DAY = list(zip(STARTS, VALUES, strict=True))


def lines(*patterns, day=DAY):
    """Each pattern for each hour: t is its start, e its end, v and c the value, n its number."""
    return "".join(
        pattern.format(t=t, e=t + HOUR, v=v, c=str(v).replace(".", ","), n=t.hour + 1) + "\n"
        for t, v in day
        for pattern in patterns
    )


def across(pattern):
    return lines(pattern).replace("\n", "")


def records(make):
    return [make(t, v) for t, v in DAY]


def espi(flow, power, scale):
    readings = "".join(
        f"<IntervalReading><timePeriod><duration>3600</duration><start>{t.timestamp():.0f}</start>"
        f"</timePeriod><value>{v * scale:.0f}</value></IntervalReading>"
        for t, v in DAY
    )
    return (
        f'<entry><link rel="self" href="t{flow}"/><ReadingType><flowDirection>{flow}'
        f"</flowDirection><powerOfTenMultiplier>{power}</powerOfTenMultiplier><uom>72</uom>"
        "</ReadingType></entry>",
        f'<entry><link href="t{flow}"/><link href="b{flow}"/><MeterReading/></entry>'
        f'<entry><link rel="up" href="b{flow}"/><IntervalBlock>{readings}</IntervalBlock></entry>',
    )


PLAIN = lines("{t:%Y-%m-%d %H:%M},{v}")
GERMAN = lines("{t:%d.%m.%Y %H:%M};{c}")
EXPORTS = {
    "green button": (
        'Name,A B\nAddress,"1 W Main St, Town"\nAccount Number,1234567890\nService,Service 1\n\n'
        "TYPE,DATE,START TIME,END TIME,USAGE,UNITS,COST,NOTES\n"
        + lines("Electric usage,{t:%Y-%m-%d},{t:%H:%M},{t:%H}:59,{v},kWh,$0.{n},"),
        "kWh",
        {"column": "usage"},
    ),
    "green button xml": (
        '<?xml version="1.0"?><feed xmlns="http://www.w3.org/2005/Atom">'
        + "".join(map("".join, zip(espi(1, -3, 1000), espi(19, 0, 0), strict=True)))
        + "</feed>",
        "Wh",
        {"location": "delivered"},
    ),
    "nem12": (
        "100,NEM12,202501200100,A,B\n200,N1,E1B1,1,B1,,M,kWh,30,\n300,20250114"
        + ",0" * 48
        + ",A,,,\n200,N1,E1B1,1,E1,,M,KWH,60,\n"
        + f"300,20250114{',1' * 10}{''.join(f',{v}' for v in VALUES[:14])},A,,,\n"
        + f"300,20250115{''.join(f',{v}' for v in VALUES[14:])}{',' * 14},A,,,\n900\n",
        "kWh",
        {"location": "E1"},
    ),
    "unit in a type": (
        "MPRN,Meter Serial Number,Read Value,Read Type,Read Date and End Time\n"
        + lines(
            "10000000001,000000000024,{v},Active Import Interval (kW),{e:%d-%m-%Y %H:%M}",
            "10000000001,000000000024,0.0,Active Export Interval (kW),{e:%d-%m-%Y %H:%M}",
            day=DAY[::-1],
        ),
        "kW",
        {"location": "import"},
    ),
    "revision date": (
        "ESIID,USAGE_DATE,REVISION_DATE,USAGE_START_TIME,USAGE_END_TIME,USAGE_KWH,KIND\n"
        + lines("'1008901,{t:%m/%d/%Y},01/15/2025 07:34:03,{t:%H:%M},{e:%H:%M},{v},Consumption"),
        "kWh",
        {},
    ),
    "inverter with six header rows": (
        "sep=;\nVersion CSV1|Tool X|Delimiter semicolon\n\n;SN: 21;SN: 21\n;SB 4000;SB 4000\n"
        ";2130269553;2130269553\n;Total yield;Power\n;Counter;Analog\ndd.MM.yyyy HH:mm;kWh;kW\n"
        + lines("{t:%d.%m.%Y %H:%M};75{n},5;{c}"),
        "kW",
        {"column": "Power"},
    ),
    "units in brackets below": (
        "Datum und Uhrzeit;Verbrauch;Ladezustand\n[dd.MM.yyyy HH:mm];[Wh];[%]\n"
        + lines("{t:%d.%m.%Y %H:%M};{c};5"),
        "Wh",
        {"column": "Verbrauch"},
    ),
    "groups above names": (
        ",Roof,Carport\ntime,Power (W),Power (W)\n" + lines("{t:%Y-%m-%d %H:%M},1,{v}"),
        "W",
        {"column": "Carport"},
    ),
    "price below its name": (
        'Date,Auction\n,"Price (EUR/MWh, EUR/tCO2)"\n' + PLAIN,
        "EUR/MWh",
        {"column": "Auction"},
    ),
    "aemo report": (
        "C,NEMP.WORLD,X,AEMO,PUBLIC,2025/01/15,00:50:09,0000000536812563\n"
        "I,DISPATCH,CASE,2,SETTLEMENTDATE,RUNNO,INTERVENTION\n"
        + lines('D,DISPATCH,CASE,2,"{e:%Y/%m/%d %H:%M:%S}",1,0')
        + "I,DISPATCH,PRICE,5,SETTLEMENTDATE,RUNNO,REGIONID,INTERVENTION,RRP,EEP\n"
        + lines(
            'D,DISPATCH,PRICE,5,"{e:%Y/%m/%d %H:%M:%S}",1,SA1,0,{v},0',
            'D,DISPATCH,PRICE,5,"{e:%Y/%m/%d %H:%M:%S}",1,SA1,1,9,0',
            'D,DISPATCH,PRICE,5,"{e:%Y/%m/%d %H:%M:%S}",1,VIC1,0,1,0',
        )
        + 'C,"END OF REPORT",99\n',
        "AUD/MWh",
        {"location": "SA1", "column": "RRP"},
    ),
    "polish preamble": ("Licznik;4711\nJednostka;kWh\nCzas;Wartość\n" + GERMAN, "kWh", {}),
    "finnish unit column": (
        "Aika;Kulutus;Yksikkö\n" + lines("{t:%d.%m.%Y %H.%M};{c};kwh"),
        "kWh",
        {},
    ),
    "cyrillic unit": ("Время;Потребление, кВт·ч\n" + GERMAN, "kWh", {}),
    "unit in a title": ("Puissance soutirée en W\nHorodate;Valeur\n" + GERMAN, "W", {}),
    "currency and unit columns": (
        "time,price,valuta,enhet\n" + lines("{t:%Y-%m-%d %H:%M},{v},SEK,MWh"),
        "SEK/MWh",
        {},
    ),
    "units beside the numbers": (
        "Time,Power\n" + lines("{t:%Y-%m-%d %H:%M},{v} kW").replace("27.25 kW", "27250 W"),
        "kW",
        {},
    ),
    "totals and text below": (
        "Tid;Forbruk\n" + GERMAN + "Yhteensä;600,5\n24 rader\nEksportert;15.01.2025 10:00\n"
        "Navn;Verdi\n" + "Vilkår gjelder, se avtalen.\n" * 30,
        None,
        {},
    ),
    "a block for each part of the day": (
        "".join(
            f"Data from {DAY[h][0]:%H:%M}\ntime,load\n,kW\n"
            + lines("{t:%Y-%m-%d %H:%M},{v}", day=DAY[h : h + 6])
            + "Total,99\n\n"
            for h in range(0, 24, 6)
        ),
        "kW",
        {},
    ),
    "a block for each meter": (
        "Meter North\ntime,load\n"
        + lines("{t:%Y-%m-%d %H:%M},1")
        + f"Meter South\ntime,load\n{PLAIN}",
        None,
        {"location": "South"},
    ),
    "a summary first": (
        "Month,Total,Peak\n2024-10-01,5,6\n2024-11-01,5,6\n2024-12-01,5,6\n\ntime,load\n" + PLAIN,
        None,
        {},
    ),
    "a long preamble": (
        'say "what\n' + "".join(f"key {i};{i}\n" for i in range(150)) + "time,load\n" + PLAIN,
        None,
        {"header_line": 152},
    ),
    "a row a day, by number": (
        "Zona;Fecha" + across(";H{n}") + ";H25;Total\nA;14/01/2025" + across(";{c}") + ";;600\n"
        "B;14/01/2025" + ";1" * 24 + ";;24\n",
        None,
        {"location": "A"},
    ),
    "a row a day, by ends": (
        "Meter 4711\nUnit: kWh\nDate"
        + across(",{n}:00")
        + ",Quality\n2025-01-14"
        + across(",{v}")
        + ",A\n",
        "kWh",
        {},
    ),
    "a row a day, with flags": (
        "Date" + across(",kWh {t:%I:%M %p},Flag {t:%I:%M %p}") + "\n1/14/2025" + across(",{v},A"),
        "kWh",
        {},
    ),
    "periods in any language": (
        "Data,Godzina,Cena\n" + lines("{t:%Y-%m-%d},{n},{v}"),
        None,
        {},
    ),
    "named columns": (
        "Made,Day,Clock,x\n" + lines("2025-02-01 10:00,{t:%Y-%m-%d},{t:%H%M},{v}"),
        None,
        {"time_column": "Clock"},
    ),
    "a spelling of its own": (
        "when,x\n" + lines("{t:%Hh%M/%j/%Y},{v}"),
        None,
        {"time_format": "%Hh%M/%j/%Y"},
    ),
    "rows by a value": (
        "time,run,kind,x\n"
        + lines(*(f"{{t:%F %R}},{row}" for row in ("1,a,{v}", "2,a,1", "1,b,2"))),
        None,
        {"where": "run=1; kind=A", "column": "x"},
    ),
    "a column a day": (
        "Hour,13/01/2025,14/01/2025\n" + lines("{t:%H:%M},1,{v}"),
        None,
        {},
    ),
    "a column for each time": (
        "entity_id,unit" + across(",{t:%FT%T}.000Z") + "\nsensor.a,kWh" + across(",{v}"),
        "kWh",
        {},
    ),
    "the date on a day's first row": (
        "Date,Time,kWh used\n2025-01-14" + lines(",{t:%H:%M},{v}"),
        "kWh",
        {},
    ),
    "no header, between records": (
        "HDR,PRICES\n" + lines("SSB,{t:%Y%m%d},{n},{v},F,N") + "FTR,24\n",
        None,
        {},
    ),
    "hour ending beside the date": (
        "Date (HE),Price\n" + lines("{t:%m/%d/%Y} {n:02},{v}"),
        None,
        {},
    ),
    "a range without spaces": ("Zeit;x\n" + lines("{t:%d.%m.%Y %H:%M}-{e:%H:%M};{c}"), None, {}),
    "a status that looks like a unit": (
        "Einheit;kW\nZeit;Wert;Status\n" + lines("{t:%d.%m.%Y %H:%M};{c};W"),
        "kW",
        {},
    ),
    "a legend below": (f"time,P\n{PLAIN}\nP: system power (W)\nG: irradiance (W/m2)\n", "W", {}),
    "json with names beside rows": (
        json.dumps({"columns": ["time", "load_mw"], "data": records(lambda t, v: [str(t), v])}),
        "MW",
        {},
    ),
    "json with a list a day": (json.dumps([{"date": "2025-01-14", "values": VALUES}]), None, {}),
    "json under a key": (
        json.dumps(
            {
                "metadata": {"datasets": ["X"], "total": 24},
                "data": records(
                    lambda t, v: {
                        "settlementDate": f"{t:%F}",
                        "settlementPeriod": t.hour * 2 + 1,
                        "createdDateTime": "2025-01-15T09:14:58Z",
                        "startTime": f"{t:%FT%TZ}",
                        "systemSellPrice": v,
                        "reserve": None,
                    }
                ),
            }
        ),
        None,
        {},
    ),
    "json columns": (
        json.dumps(
            {"unix_seconds": records(lambda t, v: int(t.timestamp())), "price": VALUES}
        ).replace("{", '{"unit": "EUR / MWh", "deprecated": false, '),
        "EUR/MWh",
        {},
    ),
    "json pairs": (
        json.dumps({"series": records(lambda t, v: [int(t.timestamp() * 1000), v])}),
        None,
        {},
    ),
    "json by time": (json.dumps({"watts": {f"{t:%F %T}": v for t, v in DAY}}), None, {}),
    "json lines": (
        "\n".join(
            records(lambda t, v: json.dumps({"t": t.isoformat(), "area": {"DK1": v, "DK2": 1}}))
        ),
        None,
        {"column": "area.DK1"},
    ),
    "json history of two sensors": (
        json.dumps(
            [
                records(
                    lambda t, v, name=name: {
                        "entity_id": name,
                        "state": str(v if name == "sensor.a" else 1),
                        "attributes": {"unit_of_measurement": "W"},
                        "last_changed": t.isoformat(),
                    }
                )
                for name in ("sensor.a", "sensor.b")
            ]
        ),
        "W",
        {"location": "sensor.a"},
    ),
}


@pytest.mark.parametrize("name", EXPORTS)
def test_read_and_a_case_find_the_same_day(name, series, save):
    text, unit, settings = EXPORTS[name]
    found = series(text, timezone="UTC", **settings)
    assert found.starts[-24:].tolist() == [t.replace(tzinfo=None) for t in STARTS]
    assert (found.values[-24:].tolist(), found.unit) == (pytest.approx(VALUES), unit)
    assert not any(isinstance(note, Doubt) for note in found.notes)
    chosen = ReadSettings(timezone="UTC", **settings)
    case = read_periods(save(text), chosen, starts=STARTS, step_minutes=60, many=False)
    assert case.values.tolist() == [pytest.approx(VALUES)]
    assert (case.unit, case.notes) == (unit, found.notes)
