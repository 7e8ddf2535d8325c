"""Whatever a file says of its times is applied, and a mistyped date goes no further."""

import numpy as np
import pytest
import sqlalchemy as sa

from catalog.astro.constants import DAY_S
from catalog.astro.time import from_utc, to_utc
from catalog.formats import table as table_module
from catalog.formats.errors import FormatError

INSTANT_S = from_utc("2025-07-04T23:30:00Z")
LOCAL, UTC = "2025-07-05 01:30:00", "2025-07-04 23:30:00"


def table(stamp, name="time", column=None, value=None, above=""):
    more = ("", "") if column is None else (f",{column}", f",{value}")
    return f"{above}{name},sensor,track,range_km{more[0]}\n{stamp},401,a,900{more[1]}\n"


@pytest.mark.parametrize(
    ("stamp", "column", "value"),
    [
        (LOCAL, "timezone", "+02:00"),
        (LOCAL, "Time zone", "Europe/Berlin"),
        (LOCAL, "tz", "CEST"),
        (LOCAL, "zone", "UTC+2"),
        (LOCAL, "offset", "+0200"),
        (LOCAL, "utc_offset", "2"),
        (LOCAL, "UTC offset [min]", "120"),
        (LOCAL, "utcOffset", "7200"),
        (LOCAL, "time_offset_s", "7200"),
        (LOCAL, "Zeitzone", "+02:00"),
        ("2025-07-05 05:15:00", "tz_offset_h", "5.75"),
        ("2025-07-04 20:00:00", "gmt_offset", "-03:30"),
        ("2025-07-04T23:30:18Z", "time_system", "GPS"),
        ("2025-07-04 23:30:37", "timescale", "tai"),
        ("2025-07-04 23:31:09.184", "scale", "TT"),
        ("2025-07-04 23:30:00.25", "clock_bias_ms", "250"),
        ("2025-07-04 23:29:59", "time_correction_s", "1"),
        (f"{UTC}Z", "timezone", "Asia/Tokyo"),
        (UTC, "timezone", ""),
        (UTC, "zone", "north"),
        (UTC, "local_time,timezone", f"{LOCAL},+02:00"),
        (UTC, "gps_time", "2025-07-04 23:30:18"),
    ],
)
def test_a_column_on_the_times_is_applied(read, stamp, column, value):
    assert read(table(stamp, "time", column, value)).time_s == pytest.approx([INSTANT_S], abs=1e-6)


@pytest.mark.parametrize(
    ("stamp", "name", "above"),
    [
        (LOCAL, "Time (UTC+2)", ""),
        ("2025-07-04 18:30:00", "time [UTC-05:00]", ""),
        (LOCAL, "time_cest", ""),
        (LOCAL, "Time (Europe/Berlin)", ""),
        ("2025-07-04 23:30:18", "gps_time", ""),
        ("2025-07-04 23:30:37", "time_tai", ""),
        (f"{LOCAL} CEST", "time", ""),
        (LOCAL, "local_time", "# time zone: Europe/Berlin\n"),
        (LOCAL, "time", "# site: A; utc_offset = +2 h\n"),
        (LOCAL, "time", "Timezone,+02:00,,\n"),
        (LOCAL, "time", "Night report. All times are local (UTC+2)\n"),
        (LOCAL, "time", "# times in CEST\n"),
        ("2025-07-04 23:30:18", "time", "# TIME_SYSTEM = GPS\n"),
        ("2025-07-04 23:30:18", "time", "# tagged in GPS time\n"),
        (UTC, "time", "# written at 2025-07-05 09:00 CEST\n# export time: 09:00 +02:00\n"),
        (UTC, "time", "# time source: GPS\n# Passes of GPS satellites, west site\n"),
        (UTC, "time_utc", "# site time zone: Asia/Tokyo\n"),
    ],
)
def test_a_header_on_the_times_is_applied(read, stamp, name, above):
    assert read(table(stamp, name, above=above)).time_s == pytest.approx([INSTANT_S], abs=1e-6)


def test_each_row_has_its_own_zone_and_the_operator_is_told(read, passes):
    rows = table(LOCAL, "time", "tz", "+02:00") + "2025-07-04 23:30:05,401,a,901,Z\n"
    rows += "# time zone: -01:00\n2025-07-04 22:30:10,401,a,902,\n"
    assert read(rows).time_s - INSTANT_S == pytest.approx([0, 5, 10])
    assert passes(rows)[1] == [
        f"the times were taken as local to UTC{offset}, and turned into UTC"
        for offset in ("+02:00", "-01:00")
    ]


@pytest.mark.parametrize(
    ("content", "line", "cause"),
    [
        (table(LOCAL, "time", "tz", "IST"), 2, "several zones"),
        (table(LOCAL, "time", "tz", "Mars/Olympus"), 2, "not a known time zone"),
        (table(LOCAL, "time", "time_system", "UT1"), 2, "'UT1' is not read"),
        (table(LOCAL, "time", "offset_s", "0.3"), 2, "time_correction_s"),
        (table(LOCAL, "time", "dst", "1"), 2, "summer time"),
        (table(LOCAL, "time_local"), 2, "no zone is given"),
        (table(LOCAL, above="# local time\n"), 3, "no zone is given"),
        (table(LOCAL) + "# all times CEST\n", 3, "above the header"),
        (table("2025-10-26 02:30:00", "time", "tz", "Europe/Berlin"), 2, "twice or never"),
    ],
    ids=range(9),
)
def test_times_in_doubt_are_refused(read, content, line, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read(content)
    assert raised.value.line == line


def dated(days, labelled=True):
    times_s = INSTANT_S + DAY_S * np.array(days) + 5.0 * np.arange(len(days))
    rows = (f"{to_utc(t)},401,{'a' * labelled},{900 + k}\n" for k, t in enumerate(times_s))
    return "time,sensor,track,range_km\n" + "".join(rows)


@pytest.mark.parametrize(
    ("count", "typos", "labelled"),
    [
        (40, {7: 9862}, True),
        (40, {0: -365, 39: 31}, True),
        (40, {20: 9}, False),
        (40, dict.fromkeys(range(30, 38), 365), True),
        (3, {1: 365}, True),
    ],
)
def test_a_few_rows_far_from_the_rest_are_named_and_left_out(
    connection, ingest, monkeypatch, count, typos, labelled
):
    monkeypatch.setattr(table_module, "_CHUNK_ROWS", 7)
    content = dated([typos.get(k, 0) for k in range(count)], labelled)
    (strict,) = ingest(content, strict=True)
    assert (strict.state, strict.line) == ("refused", min(typos) + 2)
    (file,) = ingest(content)
    named = [note.split(":")[0] for note in file.notes if "the rest of the file" in note]
    assert named == [f"line {k + 2}" for k in sorted(typos)]
    assert file.counts["detections"] == count - len(typos)
    span = connection.execute(sa.text("SELECT min(start_s), max(end_s) FROM tracklets")).one()
    assert np.array(span) == pytest.approx(INSTANT_S, abs=300, rel=0)


@pytest.mark.parametrize(
    "days",
    [[0] * 20 + [60] * 15, [0] * 39 + [2], [0] * 8 + [6] * 2, list(range(0, 400, 40)), [0, 365]],
)
def test_a_file_may_span_nights_that_are_far_apart(read, days):
    assert len(read(dated(days)).time_s) == len(days)
