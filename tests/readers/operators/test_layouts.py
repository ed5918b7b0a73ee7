"""Small invented files in each operator's layout, most of them across a clock change."""

import csv
from pathlib import Path

import numpy as np
import pytest

from stochbid.errors import InputError
from stochbid.readers.series import read_series
from stochbid.readers.settings import ReadSettings

EXPORTS = Path(__file__).parents[4] / "shared" / "data" / "exports"

ENTSOE_OLD = """"MTU (CET/CEST)","Day-ahead Price [EUR/MWh]","Currency","BZN|EE"
"26.03.2023 01:00 - 26.03.2023 02:00","1.00","EUR"
"26.03.2023 02:00 - 26.03.2023 03:00","",""
"26.03.2023 03:00 - 26.03.2023 04:00","2.00","EUR"
"26.03.2023 04:00 - 26.03.2023 05:00","3.00","EUR"
"""
ENTSOE_NEW = """MTU (CET/CEST),Area,Sequence,Day-ahead Price (EUR/MWh),Intraday Price (EUR/MWh)
25/10/2026 02:30:00 (CEST) - 25/10/2026 02:45:00 (CEST),BZN|AT,Sequence 1,1.00,
25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET),BZN|AT,Sequence 1,2.00,
25/10/2026 02:45:00 (CEST) - 25/10/2026 02:00:00 (CET),BZN|AT,Sequence 2,9.00,
25/10/2026 02:00:00 (CET) - 25/10/2026 02:15:00 (CET),BZN|AT,Sequence 1,3.00,
"""
SMARD = """\ufeffDatum von;Datum bis;Polen [€/MWh] Originalauflösungen;Dänemark 1 [€/MWh] Original
29.10.2023 01:00;28.10.2023 02:00;-;1,00
29.10.2023 02:00;29.10.2023 03:00;1.009,00;2,00
29.10.2023 02:00;29.10.2023 03:00;9,00;3,00
"""
ENERGINET = """HourUTC;HourDK;PriceArea;SpotPriceDKK;SpotPriceEUR
2023-10-29 01:00;2023-10-29 02:00;DK2;22,380000;3,000000
2023-10-29 01:00;2023-10-29 02:00;SE4;67,140000;9,000000
2023-10-29 00:00;2023-10-29 02:00;DK2;14,920000;2,000000
2023-10-28 23:00;2023-10-29 01:00;DK2;7,460000;1,000000
"""
NYISO = "Time Stamp,Name,PTID,LBMP ($/MWHr),Marginal Cost Losses ($/MWHr)\n"
NYISO_DA = NYISO + "".join(
    f"11/03/2024 {time},WEST,1,{price},0.5\n11/03/2024 {time},NORTH,2,9,0.5\n"
    for price, time in enumerate(["00:00", "01:00", "01:00"], 1)
)
NYISO_RT = NYISO + "".join(
    f"11/03/2024 {time}:00,WEST,1,{price},0.5\n"
    for price, time in enumerate(["01:55", "01:00", "01:05"], 1)
).replace("11/03/2024 01:55", "11/03/2024 00:55:00,WEST,1,,0\n11/03/2024 01:55")
ERCOT_DA = """DeliveryDate,HourEnding,SettlementPoint,SettlementPointPrice,DSTFlag
11/03/2024,02:00,HB_PAN, 3,Y
11/03/2024,01:00,HB_PAN, 1,N
11/03/2024,02:00,HB_PAN, 2,N
11/03/2024,02:00,HB_WEST, 9,N
"""
ERCOT_RT = """Delivery Date,Delivery Hour,Delivery Interval,Repeated Hour Flag,\
Settlement Point Name,Settlement Point Type,Settlement Point Price
03/10/2024,2,3,N,LZ_WEST,LZ,1
03/10/2024,2,3,N,LZ_WEST,LZEW,9
03/10/2024,2,4,N,LZ_WEST,LZ,2
03/10/2024,4,1,N,LZ_WEST,LZ,3
"""
CAISO = "INTERVALSTARTTIME_GMT,INTERVALENDTIME_GMT,OPR_HR,NODE,LMP_TYPE,MW\n" + "".join(
    f"2024-05-01T0{h}:00:00-00:00,2024-05-01T0{h + 1}:00:00-00:00,{h + 18},N_1,{kind},{price}\n"
    for h in (3, 1, 2)
    for kind, price in (("MCC", 9), ("LMP", h))
)
PJM = """datetime_beginning_utc,datetime_beginning_ept,pnode_id,pnode_name,\
system_energy_price_rt,total_lmp_rt,row_is_current
11/2/2025 11:00:00 AM,11/2/2025 6:00:00 AM,1,PJM-RTO,9,1,TRUE
11/2/2025 12:00:00 PM,11/2/2025 7:00:00 AM,1,PJM-RTO,9,8,FALSE
11/2/2025 12:00:00 PM,11/2/2025 7:00:00 AM,1,PJM-RTO,9,2,TRUE
11/2/2025 1:00:00 PM,11/2/2025 8:00:00 AM,1,PJM-RTO,9,3,TRUE
11/2/2025 1:00:00 PM,11/2/2025 8:00:00 AM,2,AECO,9,7,TRUE
"""
GRIDSTATUS = (
    "interval_start_local,interval_start_utc,interval_end_utc,location,lmp,loss\n"
    + "".join(
        f"2024-05-01 0{h - 1}:00-05:00,2024-05-01 0{h + 4}:00Z,2024-05-01 0{h + 5}:00Z,HUB,{h},9\n"
        for h in (1, 2, 3)
    )
)
NINJA = """# Renewables.ninja Wind (Point API) - 55.5, 9.1 - Version: 1.3
# Units: time in UTC, local_time in Europe/Copenhagen, electricity in kW, wind_speed in m/s
# {"units": {"time": "UTC", "electricity": "kW"}, "params": {"lat": "55.5", "height": 80}}
time,local_time,electricity,wind_speed
2019-01-01 00:00,2019-01-01 01:00,1.000,9.1
2019-01-01 01:00,2019-01-01 02:00,2.000,9.2
2019-01-01 02:00,2019-01-01 03:00,3.000,9.3
"""


@pytest.mark.parametrize(
    ("text", "location", "layout", "first", "minutes", "unit"),
    [
        (ENTSOE_OLD, "EE", "ENTSO-E", "2023-03-26T00:00", 60, "EUR/MWh"),
        (ENTSOE_NEW, "BZN|AT sequence 1", "ENTSO-E", "2026-10-25T00:30", 15, "EUR/MWh"),
        (SMARD, "Dänemark 1", "SMARD", "2023-10-28T23:00", 60, "€/MWh"),
        (ENERGINET, "DK2", "Energinet", "2023-10-28T23:00", 60, "EUR/MWh"),
        (NYISO_DA, "WEST", "NYISO", "2024-11-03T04:00", 60, "USD/MWh"),
        (NYISO_RT, None, "NYISO", "2024-11-03T05:50", 5, "USD/MWh"),
        (ERCOT_DA, "HB_PAN", "ERCOT", "2024-11-03T05:00", 60, "USD/MWh"),
        (ERCOT_RT, "LZ_WEST LZ", "ERCOT", "2024-03-10T07:30", 15, "USD/MWh"),
        (CAISO, "N_1", "CAISO", "2024-05-01T01:00", 60, "USD/MWh"),
        (PJM, "PJM-RTO", "PJM", "2025-11-02T11:00", 60, "USD/MWh"),
        (GRIDSTATUS, None, "gridstatus", "2024-05-01T05:00", 60, "USD/MWh"),
        (NINJA, None, "Renewables.ninja", "2019-01-01T00:00", 60, "kW"),
    ],
    ids=lambda value: str(value)[:12],
)
@pytest.mark.parametrize("zone", ["default_timezone", "timezone"])
def test_layouts_keep_their_own_clock(series, text, location, layout, first, minutes, unit, zone):
    found = series(text, location=location, **{zone: "Asia/Tokyo"})
    assert (found.layout, found.unit, found.values.tolist()) == (layout, unit, [1, 2, 3])
    assert found.starts.tolist() == (np.datetime64(first) + np.arange(3) * minutes).tolist()
    assert found.lengths.astype(int).tolist() == [minutes * 60] * 3


@pytest.mark.parametrize(
    ("text", "location", "message"),
    [
        (ENTSOE_OLD, "FI", r'The file has "BZN\|EE"'),
        (ENTSOE_NEW, "AT", r'"BZN\|AT Sequence 1", "BZN\|AT Sequence 2". Set location'),
        (SMARD, None, '"Polen", "Dänemark 1". Set location'),
        (ERCOT_RT, "LZ_WEST", '"LZ_WEST LZ", "LZ_WEST LZEW"'),
        (PJM, None, '"PJM-RTO", "AECO"'),
        (CAISO.replace(",LMP,", ",MCE,"), None, "no row has LMP_TYPE = LMP"),
    ],
    ids=lambda value: str(value)[:12],
)
def test_the_location_is_never_guessed(series, text, location, message):
    with pytest.raises(InputError, match=message):
        series(text, location=location)


def test_another_column_of_a_layout(series):
    found = series(ENERGINET, location="DK2", column="SpotPriceDKK")
    assert (found.currency, found.values.tolist()) == ("DKK", [7.46, 14.92, 22.38])


def omie(day, periods):
    body = "".join(f"{day};{p};{p}.5;{p};\r\n" for p in range(1, periods + 1))
    return f"MARGINALPDBC;\r\n{body}*\r\n"


@pytest.mark.parametrize(
    ("day", "periods", "last"),
    [
        ("2024;03;31", 23, ("2024-03-31 21:00", 60, 23)),
        ("2024;10;27", 25, ("2024-10-27 22:00", 60, 25)),
        ("2026;10;25", 100, ("2026-10-25 22:45", 15, 100)),
    ],
)
def test_omie_counts_periods_from_midnight(rows, day, periods, last):
    assert rows(omie(day, periods), location="ES")[-1] == last
    assert rows(omie(day, periods), location="Portugal")[-1][2] == periods + 0.5


def test_omie_needs_a_country_and_a_whole_day(rows):
    with pytest.raises(InputError, match="Set location"):
        rows(omie("2026;01;15", 96))
    with pytest.raises(InputError, match="ends with period 20"):
        rows(omie("2026;01;15", 20), location="ES")


@pytest.mark.skipif(not EXPORTS.is_dir(), reason="the operators' own files are not at hand")
@pytest.mark.parametrize("setting", ["location", "column"])
def test_real_exports(setting):
    expected = list(csv.DictReader((EXPORTS / "expected.csv").read_text().splitlines()))
    assert expected
    for row in expected:
        found = read_series([EXPORTS / row["file"]], ReadSettings(**{setting: row["location"]}))
        at = found.starts == np.datetime64(row["time_utc"].removesuffix("Z"))
        assert found.values[at].tolist() == [float(row["value"])], row
        assert found.in_units("price").unit == row["unit"]
