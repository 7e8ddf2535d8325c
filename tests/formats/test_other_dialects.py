"""Sexagesimal angles, the Unified Data Library, laser ranges and the dialects of TDM."""

import csv
import io
import json

import numpy as np
import pytest

from catalog.astro.constants import ARCSEC_RAD, LIGHT_KM_S
from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError, UndescribedSensorError
from catalog.formats.text import Text
from catalog.formats.tle import read_tle
from catalog.measurements.observations import ZENITH_DELAY
from catalog.pipeline.sensors.reduce import REDUCE
from catalog.pipeline.windows.admit import ADMIT
from catalog.store.tracklets import REDUCED, load_tracklets

TAG = "2025-03-04T08:00:00Z"
SKY_RAD = np.radians([172.6875, -0.5125])


def sky(names, cells):
    return f"time;sensor;track;{names}\n{TAG};0777;a;{cells}\n"


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("ra_hours;dec_deg", "11:30:45.0;-00:30:45"),
        ("RA;Dec", "11 30 45,0;-00 30 45"),
        ("RA (J2000);Dec (J2000)", "11h30m45s;−0°30′45″"),
        ("RA [hh:mm:ss];Dec [dd:mm:ss]", "11:30.75;-0:30.75"),
        ("ra_deg;dec_deg", "11h 30m 45.0s;0d 30m 45s S"),
        ("ra_deg;dec_deg", "172:41:15;-0.5125"),
        ("ra_h;ra_m;ra_s;dec_d;dec_m;dec_s", "11;30;45.0;-0;30;45"),
        ("ra_h;ra_min;ra_sec;dec_sign;dec_deg;dec_arcmin;dec_arcsec", "11;30;45;-;0;30;45"),
    ],
)
def test_sexagesimal_angles(read, names, cells):
    assert read(sky(names, cells)).values[0, 2:] == pytest.approx(SKY_RAD, abs=1e-12)


@pytest.mark.parametrize(
    ("names", "cells", "cause"),
    [
        ("ra;dec", "11.5125;-0.5125", "call it ra_deg"),
        ("ra;dec", "11:75:00;-0:30:45", "minutes and seconds"),
        ("ra;dec", "172:41:15;-0:30:45", "beyond 360"),
        ("ra_rad;dec_rad", "11:30:45;0", "not in that unit"),
    ],
)
def test_an_angle_in_doubt_is_refused(read, names, cells, cause):
    with pytest.raises(FormatError, match=cause):
        read(sky(names, cells))


def as_csv(records):
    writer = csv.DictWriter(table := io.StringIO(), list({k: 0 for one in records for k in one}))
    writer.writeheader()
    writer.writerows(records)
    return table.getvalue()


OPTICAL = {"obTime": TAG, "idSensor": "0777", "trackId": "7", "satNo": 5, "uct": False, "mag": 9.5,
           "ra": 172.6875, "declination": -0.5125, "azimuth": 10, "elevation": 20,
           "range": 900}  # fmt: skip
RADAR = {"obTime": TAG, "idSensor": "f00d", "origSensorId": "401", "trackId": "8", "satNo": 5,
         "uct": True, "range": 900.5, "rangeRate": -1.25, "azimuth": 10, "elevation": 20, "rcs": 2,
         "doppler": 1250, "rangeBias": 0.1, "ra": 1, "declination": 2}  # fmt: skip
ENCODINGS = [as_csv, json.dumps, lambda records: "\n".join(map(json.dumps, records))]


@pytest.mark.parametrize("encode", ENCODINGS)
def test_only_what_the_librarys_sensors_measured_is_taken(read, encode):
    found = read(encode([OPTICAL]))
    assert np.isnan(found.values[0, :2]).all() and found.details[0, 1] == 9.5
    assert found.values[0, 2:] == pytest.approx(SKY_RAD, abs=0.03 * ARCSEC_RAD)  # the frame bias
    assert (found.label, found.claimed_number[0], found.time_s[0]) == (["7"], 5, from_utc(TAG))

    found = read(encode([RADAR]))
    assert found.values[0] == pytest.approx([900.5, -1.25, *np.radians([10, 20])])
    assert (found.claimed_number[0], found.details[0, 0]) == (-1, 2)
    assert np.isnan(read(encode([RADAR | {"rangeRateMeasured": False}])).values[0, 1])


@pytest.mark.parametrize("encode", ENCODINGS)
def test_the_librarys_frames_are_applied_and_its_bad_records_skipped(read, passes, encode):
    ra, dec = (
        read(encode([OPTICAL | {"referenceFrame": "TEME"}])).values[0, 2:] - SKY_RAD
    ).tolist()
    assert np.array([ra, dec]) / ARCSEC_RAD / 25.17 == pytest.approx([-46.1, 19.9], abs=0.5)
    found, notes = passes(encode([OPTICAL, RADAR, RADAR | {"obTime": "soon"}]))
    assert found == [("7", 1), ("8", 1)] and any("'soon' is not a date" in note for note in notes)
    with pytest.raises(UndescribedSensorError, match="f00d"):
        read(encode([RADAR | {"origSensorId": None}]))


@pytest.mark.parametrize("encode", ENCODINGS)
def test_the_librarys_records_that_are_not_real_are_left_out_however_many(read, passes, encode):
    modes = ("EXERCISE", "TEST", "simulated")
    unreal = [RADAR | {"dataMode": mode, "origSensorId": "unknown"} for mode in modes]
    content = encode([*unreal, OPTICAL | {"dataMode": "REAL"}])
    found, notes = passes(content)
    assert found == [("7", 1)]
    assert all(f"'{mode.upper()}' marks a record that is not real" in str(notes) for mode in modes)
    with pytest.raises(FormatError, match="EXERCISE"):
        read(content, strict=True)


@pytest.mark.parametrize("encode", ENCODINGS)
def test_so_are_its_element_sets(encode):
    first = "1 {:05}U 58002B   00179.78495062  .00000023  00000-0  28098-4 0  475"
    second = "2 {:05}  34.2682 348.7242 1859667 331.7664  19.3264 10.8241915741366"
    records = [
        {"dataMode": mode, "line1": first.format(k), "line2": second.format(k)}
        for k, mode in enumerate(("REAL", "EXERCISE"), 5)
    ]
    assert [one.catalogue_number for one in read_tle(Text(encode(records).encode()))] == [5]


def session(*records, start="23 59 50", flags="0 0 0 0 1 0 2 0"):
    headers = ["H1 CRD 2 2025 3 5 1", "H2 SITE 401 1 1 4 ILRS", "H3 ball 7603901 1155 8820 0 1 1"]
    return "\n".join([*headers, f"H4 1 2025 3 4 {start} 2025 3 5 0 9 0 {flags}", *records, "H8\n"])


@pytest.mark.parametrize(("event", "later_s"), [(0, 0.0), (1, 0.02), (2, 0.04)])
def test_a_laser_range_is_half_the_flight_and_is_tagged_at_reception(read, event, later_s):
    ranges = (f"11 {second} 0.04 std {event} 120 9 50 0 0 0 1 0" for second in (86395.5, 4.5))
    found = read(session("20 86395 1000 280 50 0", *ranges))
    midnight_s = from_utc("2025-03-05T00:00:00Z")
    assert found.time_s - midnight_s == pytest.approx(np.array([-4.5, 4.5]) + later_s, abs=1e-6)
    assert found.values[:, 0] == pytest.approx([0.02 * LIGHT_KM_S] * 2, abs=1e-9)
    assert (found.claimed_number[0], list(found.designators.values())) == (8820, ["1976-039A"])


@pytest.mark.parametrize("described", ["", "tropospheric_delay = true\n"])
def test_each_sessions_flag_says_whether_its_ranges_are_delayed(
    connection, ingest, sensors_toml, described
):
    raw = session("11 80000 0.04 std 2 120", start="22 0 0")
    corrected = session("11 83000 0.04 std 2 120", start="23 0 0", flags="0 1 0 0 1 0 2 0")
    description = sensors_toml.replace("tdm_range", described + "tdm_range")
    ingest(description, raw + corrected, described=False)
    for step in (ADMIT, REDUCE):
        step.run(connection, step.pending(connection))
    points = load_tracklets(connection, REDUCED).points
    delays_m = 1e3 * points.observations[np.argsort(points.epoch_s), 0, ZENITH_DELAY]
    assert delays_m == pytest.approx([2.3, 0], abs=0.1)


def test_each_session_is_a_tracklet_without_its_noise_or_second_colour(passes):
    echoes = [f"10 {80000 + k} 0.04 std 2 2 0 0 0" for k in range(3)]
    others = "10 80000 0.04000001 red 2 2 0 0 0", "10 80009 0.09 std 2 1 0 0 0", "10 80010 x"
    content = session(*echoes, *others, start="22 0 0") + session("10 80300 0.04 std 2 2 0 0 0")
    found, notes = passes(content + session("11 86395 0.02 std 3 120", flags="0 0 0 0 1 0 1 0"))
    assert [size for _, size in found] == [3, 1]
    assert [note[:16] for note in notes[-2:]] == ["line 10: skipped", "line 21: skipped"]


TDM = """CCSDS_TDM_VERS = 2.0
META_START
TIME_SYSTEM = UTC
PARTICIPANT_1 = 0777
PARTICIPANT_2 = 5
PATH = 2,1
ANGLE_TYPE = RADEC
REFERENCE_FRAME = ICRF
META_STOP
DATA_START
ANGLE_1 = 2025-03-04T08:00:00 172.6875
ANGLE_2 = 2025-03-04T08:00:00 -0.5125
DATA_STOP
"""


@pytest.mark.parametrize(
    "changes",
    [
        {"2,1": "1,2"},
        {"2,1": "2 -> 1"},
        {"2.0": "1"},
        {"CCSDS_TDM_VERS = 2.0\n": ""},
        {"CCSDS": "Dear all,\nlast night:\nCCSDS", "DATA_STOP\n": "DATA_STOP\nRegards\n"},
        {"META_START": "SOFTWARE = x\nMETA_START\nEXPOSURE_TIME = 2\n# a remark"},
        {"DATA_STOP": "SNR = 2025-03-04T08:00:00 12\nANGLE_1_SIGMA = 0.1\nDATA_STOP"},
        {"META_START\nTIME_SYSTEM = UTC": "TIME_SYSTEM = GMT\nMETA_START"},
        {"TIME_SYSTEM = UTC\n": "", ":00 ": ":00Z "},
        {"UTC\n": "UTC\nTIMEZONE = +02:00\n", "T08": "T10"},
        {"RADEC": "ra_dec", "REFERENCE_FRAME = ICRF": 'REF_FRAME = "ICRS"'},
        {"T08:00:00 ": " 08:00:00, "},
        {"META_STOP\n": ""},
        {"DATA_START\n": ""},
        {"DATA_STOP\n": TDM.partition("\n")[2]},
    ],
    ids=range(15),
)
def test_a_harmless_dialect_of_tdm_changes_nothing(read, changes):
    content = TDM
    for old, new in changes.items():
        content = content.replace(old, new)
    found = read(content)
    assert found.time_s.tolist() == [from_utc(TAG)]
    assert found.values[0, 2:] == pytest.approx(SKY_RAD, abs=1e-12)


@pytest.mark.parametrize(
    ("keyword", "strict", "cause"),
    [
        ("TIME_OFFSET = 0.5", False, "may change the data"),
        ("EQUINOX = 1950", False, "may change the data"),
        ("TIMETAG_REFF = TRANSMIT", False, "did you mean TIMETAG_REF"),
        ("EXPOSURE_TIME = 2", True, "not a keyword"),
    ],
)
def test_a_dialect_that_may_do_harm_is_refused(read, keyword, strict, cause):
    with pytest.raises(FormatError, match=cause) as raised:
        read(TDM.replace("META_START", f"META_START\n{keyword}"), strict=strict)
    assert raised.value.line == 3
