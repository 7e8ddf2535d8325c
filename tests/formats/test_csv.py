"""A table gives the same detections however it was saved, or an error that names the cause."""

import gzip

import numpy as np
import pytest

from catalog.astro.time import from_utc
from catalog.formats import text as text_module
from catalog.formats.errors import FormatError, UndescribedSensorError
from catalog.formats.text import Text, check_size
from catalog.formats.times import read_times

HEADER = "time,sensor,track,range_km,range_rate_km_s,azimuth_deg,elevation_deg\n"
ROWS = [
    "2025-03-04T10:00:00.500Z,401,Tö,1200.125,-2.5,359.5,40.25\n",
    "2025-03-04T10:00:05.500Z,401,Tö,1187.625,,0.5,41.0\n",
]
CLEAN = HEADER + "".join(ROWS)
EUROPEAN = CLEAN.replace(",", ";").replace(".", ",")
SAVED = {
    "gzip": gzip.compress(CLEAN.encode()),
    "utf-8 mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows-1252": CLEAN.encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "spreadsheet": ("Radar time, range\r\n;;;\r\n" + EUROPEAN + ";;;;;;\r\n").encode("utf-16"),
    "separator line": "sep=;\n" + EUROPEAN,
    "tabs": CLEAN.replace(",", "\t"),
    "padding": CLEAN.replace(",", "  , "),
    "quotes": "".join('"' + '","'.join(r.split(";")) + '"\n' for r in EUROPEAN.splitlines()),
    "header in words": "Time (UTC),SENSOR,Track,Range [km],Range rate (km/s),Az (°),El (°)\n"
    + "".join(ROWS),
    "columns reversed": "".join(",".join(r.split(",")[::-1]) + "\n" for r in CLEAN.splitlines()),
    "rows reversed": HEADER + ROWS[1] + "\n# a remark\n" + ROWS[0],
    "files joined": CLEAN + "\ufeff" + CLEAN,
    "metres": CLEAN.replace("range_km", "range_m")
    .replace("0.125", "0125")
    .replace("7.625", "7625"),
    "thousands": EUROPEAN.replace("1200,", "1.200,").replace("1187,", "1.187,"),
    "not a number": CLEAN.replace(",,", ",NaN,"),
    "local time": CLEAN.replace("T10", " 12").replace("Z", "+02:00"),
    "date apart": "date," + CLEAN.replace("04T", "04,"),
}


@pytest.mark.parametrize("way", SAVED)
def test_the_way_of_saving_changes_nothing(read, way):
    found = read(SAVED[way])
    assert found.label == ["Tö", "Tö"]
    assert found.time_s - from_utc("2025-03-04T10:00:00Z") == pytest.approx([0.5, 5.5])
    expected = [[1200.125, -2.5, 359.5, 40.25], [1187.625, np.nan, 0.5, 41.0]]
    np.testing.assert_allclose(found.values * [1, 1, *np.degrees([1, 1])], expected)


@pytest.mark.parametrize(
    "spelling",
    [
        "2025-03-04 18:00",
        "2025-063T18:00:00",
        "20250304T180000Z",
        "2025/3/4 6:00:00 PM",
        "04.03.2025 18:00:00,0",
        "4-Mar-25 18:00:00 UTC",
        "Tue, March 4, 2025 18:00:00 GMT",
        "2025-03-05T03:30:00+0930",
        "60738.75",
        "2460739,25",
    ],
)
def test_spellings_of_one_instant(spelling):
    assert read_times([spelling], [1])[0] == pytest.approx(
        from_utc("2025-03-04T18:00:00Z"), abs=1e-6
    )


def test_a_leap_second_lies_between_its_neighbours():
    texts = ["2016-12-31T23:59:59Z", "2017-01-01T00:59:60+01:00", "2017-01-01T00:00:00Z"]
    assert np.diff(read_times(texts, [1, 2, 3])) == pytest.approx([1, 1])


def test_an_ambiguous_date_needs_the_option_or_a_day_past_twelve(read):
    table = CLEAN.replace("2025-03-04T", "04/03/2025 ")
    with pytest.raises(FormatError, match="--date-order"):
        read(table)
    assert read(table, "dmy").time_s[0] == read(CLEAN).time_s[0]
    assert read(table, "mdy").time_s[0] == read(CLEAN.replace("03-04", "04-03")).time_s[0]
    assert read(table + "25/03/2025 10:00,401,U,900,,1,30\n").time_s[0] == read(CLEAN).time_s[0]


@pytest.mark.parametrize(
    ("old", "new", "line", "cause"),
    [
        ("1187.625", "11x7", 3, "range_km is '11x7'"),
        ("1187.625", "1_187", 3, "not a number"),
        ("1187.625", "1e999", 3, "not a number"),
        ("1187.625", '"1,187"', 3, "decimal mark"),
        ("1187.625", "1187,625", 3, "decimal commas"),
        ("1187.625", "0", 3, "not above zero"),
        (",41.0", "", 3, "6 cells"),
        ("41.0", "91.0", 3, "elevation is 91"),
        ("03-04T10:00:05", "02-30T10:00:05", 3, "not a date"),
        ("10:00:05", "23:59:60", 3, "no leap second"),
        ("10:00:05", "10:00:00", 3, "two different detections"),
        ("2025-03-04T10:00:05.500Z", "45720.5", 3, "spreadsheet"),
        ("40.25", '"40.25', 2, "quotation mark"),
        ("track", "trak", 1, "did you mean track"),
        ("range_km", "range", 1, "call it range_km"),
        ("azimuth_deg", "azimut_deg", 1, "did you mean azimuth_deg"),
        ("range_rate_km_s", "range_m", 1, "both give the range"),
    ],
)
def test_a_fault_is_named_with_its_line(read, old, new, line, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read(CLEAN.replace(old, new))
    assert raised.value.line == line


def test_a_sensor_is_found_without_its_leading_zero_but_not_invented(read):
    table = "time,sensor,track,ra_hours,dec_deg,mag\n2025-03-04T10:00:00Z,777,a,12,30,11.5\n"
    found = read(table)
    assert found.sensor.id == "0777"
    assert (found.values[0, 2], found.details[0, 1]) == pytest.approx((np.pi, 11.5))
    with pytest.raises(UndescribedSensorError, match="778"):
        read(table.replace("777", "778"))


def test_limits_refuse_by_name(read, monkeypatch):
    with pytest.raises(FormatError, match="line is over the limit") as raised:
        read(CLEAN + "x" * 70_000 + "\n")
    assert raised.value.line == 4
    with pytest.raises(FormatError, match="cut short"):
        check_size(SAVED["gzip"][:-10])
    for limit in ("MAX_FILE_BYTES", "MAX_EXPANDED_BYTES", "MAX_DOCUMENT_CHARACTERS"):
        monkeypatch.setattr(text_module, limit, 1000)
    for content in (b"x" * 2000, gzip.compress(b"x" * 2000)):
        with pytest.raises(FormatError, match="limit"):
            check_size(content)
        with pytest.raises(FormatError, match="limit"):
            Text(content).whole()
