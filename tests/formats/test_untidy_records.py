"""Good records are read from among bad ones and other text, and what is skipped is named."""

import json

import numpy as np
import pytest

from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError
from catalog.formats.omm import read_omm, write_omm
from catalog.formats.recognise import recognise
from catalog.formats.records import ElementSet
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle

EPOCH_S = from_utc("2025-01-04T08:00:00Z")
SETS = [
    ElementSet(k, f"SAT {k}", designator, EPOCH_S, motion, 0.01, 0.1, 2, 0.03, 4, bstar, rate)
    for k, designator, motion, bstar, rate in (
        (5, "1958-002B", 1.1e-3, -1e-4, -1e-15),
        (25000, None, 7.3e-5, 0, 0),
        (270001, "2020-001ABC", 1e-3, 2e-5, 1e-14),
    )
]
CLEAN = write_tle(SETS)
LINES = CLEAN.splitlines()
TRIPLES = [LINES[k : k + 3] for k in range(0, 9, 3)]
GOOD = "12345 98 067A   0777 G 2025030408000{}000 27 25 11307{}0-003075 18 S"


def sets_in(content, **options):
    text = Text(content.encode(), **options)
    return {"tle": read_tle, "omm": read_omm}[recognise(text)](text), text.notes


def iod(*seconds):
    return [GOOD.format(k, k) for k in seconds]


@pytest.mark.parametrize(
    "content",
    [
        "\n".join(" ".join(line.split()) for line in LINES),
        "\n".join("\t".join(line.split()) for line in LINES),
        "\n".join(" ".join(triple) for triple in TRIPLES),
        "".join(f"> > {line}\n" for line in LINES),
        "\n\n".join(LINES),
        "<html><pre>" + "<br>\n".join(LINES).replace("  ", " &nbsp;") + "</pre></html>",
        "name,line1,line2\n" + "\n".join('"' + '","'.join(triple) + '"' for triple in TRIPLES),
        "From: a\nSubject: the time, range and date of each track\n\n" + CLEAN + "-- \nA. B.\n",
        CLEAN.replace("\n0 ", "  fitted to 12 points\n0 "),
        json.dumps({"member": [{"line2": c, "name": a, "line1": b} for a, b, c in TRIPLES]}),
        "\n".join(json.dumps({"tle0": a, "tle": f"{b}\r\n{c}"}) for a, b, c in TRIPLES),
    ],
    ids=range(11),
)
def test_element_sets_are_the_same_however_they_were_passed_on(content):
    assert sets_in(content)[0] == sets_in(CLEAN)[0]


def test_a_collapsed_line_is_still_checked():
    lines = [" ".join(line.split()) for line in LINES]
    lines[2] = lines[2].replace("114.5916", "114.5917")
    found, (note,) = sets_in("\n".join(lines))
    assert len(found) == 2 and note.startswith("line 3: skipped: the checksum")


def test_a_title_is_not_taken_for_a_name():
    for title in ("Latest elements\n\n", "ELEMENTS:\n"):
        found, notes = sets_in(title + write_tle(SETS, names=False))
        assert [one.name for one in found] == [None] * 3 and notes[0].startswith("line 1:")


@pytest.mark.parametrize(
    ("damaged", "line", "cause"),
    [
        ([LINES[4][:-1] + "x", LINES[5]], 5, "expected line 1"),
        ([LINES[4][:62] + "4" + LINES[4][63:68], LINES[5]], 5, "SGP4-XP"),
        ([LINES[4]], 5, "expected line 2"),
        ([LINES[4], LINES[5][:40]], 6, "expected line 2"),
        ([LINES[5]], 5, "no line 1"),
        ([LINES[4][:18] + "57004" + LINES[4][23:68], LINES[5]], 5, "October 1957"),
    ],
)
def test_a_bad_set_costs_only_itself_unless_the_reading_is_strict(damaged, line, cause):
    content = "\n".join(LINES[:4] + damaged + LINES[6:])
    found, notes = sets_in(content)
    assert [one.name for one in found] == ["SAT 5", "SAT 270001"]
    assert any(note.startswith(f"line {line}: skipped") and cause in note for note in notes)
    with pytest.raises(FormatError, match=cause):
        sets_in(content, strict=True)


def test_a_file_that_is_mostly_bad_is_refused():
    with pytest.raises(FormatError, match=r"checksum.*Of its 3 records, 2 cannot") as raised:
        sets_in(CLEAN.replace("114.5916", "114.5917", 2))
    assert raised.value.line == 3


@pytest.mark.parametrize("encoding", ["kvn", "xml", "json"])
def test_a_bad_mean_elements_message_costs_only_itself(encoding):
    content = write_omm(SETS, encoding).replace("TEME", "GCRF", 1)
    found, (note,) = sets_in(content)
    assert [one.catalogue_number for one in found] == [25000, 270001] and "REF_FRAME" in note


def test_json_may_be_wrapped_and_its_records_know_their_lines():
    records = json.loads(write_omm(SETS, "json"))
    records[1]["MEAN_MOTION"] = None
    content = json.dumps({"note": '{"}', "result": {"rows": records}}, indent=0)
    found, (note,) = sets_in(content)
    line = content[: content.index("SAT 25000")].count("\n")
    assert (
        len(found) == 2 and note == f"line {line}: skipped: element set 2: MEAN_MOTION is missing"
    )


@pytest.mark.parametrize(
    "lines",
    [
        ["Hello,", "", *iod(0, 1, 2), "", "Site 0777: 31.0 N, 115.5 W, 2800 m"],
        [f"> {line}" for line in iod(0, 1, 2)] + iod(2),
        [" ".join(line.split()) for line in iod(0, 1, 2)],
        [f"   {line}" for line in iod(0, 1, 2)],
        [f"{line} very faint, 3 flashes" for line in iod(0, 1, 2)],
        [f"{line[:61]} near Vega" for line in iod(0, 1, 2)],
        [f"{line}+055 10 bright" for line in iod(0, 1, 2)],
    ],
    ids=range(7),
)
def test_iod_positions_are_the_same_however_they_were_passed_on(read, lines):
    found, clean = read("\n".join(lines) + "\n"), read("\n".join(iod(0, 1, 2)))
    np.testing.assert_array_equal(found.values, clean.values)
    assert found.time_s.tolist() == clean.time_s.tolist() and found.label == clean.label


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("-003075", "-993075", "bounds"),
        ("20250304", "20250230", "damaged"),
        ("20250304", "19250304", "October 1957"),
        (" 25 ", " 95 ", "angle form"),
        ("0777 G", "G", "not an IOD line"),
        ("3075 18 S", "", "cut short"),
    ],
)
def test_a_bad_iod_line_costs_only_itself(passes, old, new, cause):
    found, (note,) = passes("\n".join([*iod(0, 1), iod(2)[0].replace(old, new)]))
    assert found == [("12345", 2)] and note.startswith("line 3: skipped") and cause in note


@pytest.mark.parametrize(
    ("tag", "instant"), [("080060", "03-04T08:01:00"), ("085960", "03-04T09:00:00")]
)
def test_second_60_that_was_rounded_up_is_the_next_minute(read, tag, instant):
    assert read(iod(0)[0].replace("080000", tag)).time_s[0] == from_utc(f"2025-{instant}Z")


def test_second_60_at_midnight_is_the_next_day_unless_it_is_a_leap_second(read):
    line = "12345 98 067A   0777 G {}235960000 27 25 1130700+803075 18 S"
    assert read(line.format(20250304)).time_s[0] == from_utc("2025-03-05T00:00:00Z")
    assert read(line.format(20161231)).time_s[0] == from_utc("2017-01-01T00:00:00Z") - 1


TABLE = "time,sensor,track,range_km\n" + "".join(
    f"2025-03-04T10:00:0{k}Z,401,a,90{k}.1234\n" for k in range(5)
)


@pytest.mark.parametrize("lost", range(1, 9))
def test_a_table_that_ends_inside_a_number_loses_that_row(passes, lost):
    found, (note,) = passes(TABLE[: -1 - lost])
    assert found == [("a", 4)] and note.startswith("line 6: skipped") and "cut short" in note


def test_a_whole_last_row_needs_no_line_break_and_a_row_may_be_commented_out(passes):
    assert passes(TABLE[:-1]) == ([("a", 5)], [])
    for mark in ("#", "# ", "//", "%"):
        assert passes(TABLE.replace("\n", f"\n{mark}", 2)) == ([("a", 3)], [])
    labelled = "track,time,sensor,range_km\n#1,2025-03-04T10:00:00Z,401,900\n"
    assert passes(labelled) == ([("#1", 1)], [])


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", r"\.xls"),
        (b"7z\xbc\xaf\x27\x1c\0", "7z"),
        (b"%PDF-1.7\ntime sensor track range_km\n", "PDF"),
        (b"SIMPLE  =                    T / time,sensor,ra_deg", "FITS"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"#dP2025  3  4  0  0  0.00000000      96 ORBIT IGS20 FIT  AAA\n## 2356 0.0\n", "SP3"),
        (b"     3.04".ljust(60) + b"RINEX VERSION / TYPE\n", "RINEX"),
        (b"H1 CPF  2  AAA 2025  3  4 10  63  1 lageos1\n", "CPF"),
        (b"stk.v.11.0\nBEGIN Ephemeris\n", "STK"),
        (b"# version=2017\npermID |stn |obsTime |ra |dec |mag\n", "ADES"),
        (
            b"     ABC0001  C2025 03 04.33333 11 30 45.00 -00 30 45.0          15.0 V      500",
            "MPC",
        ),
        (b"Date, RA, Dec, mag\n$$SOE\n", "Horizons"),
        (b"OBJECT_NAME,OBJECT_ID,NORAD_CAT_ID,OBJECT_TYPE,OPS_STATUS_CODE\n", "SATCAT"),
        (b"<!DOCTYPE html><p>time, date, range: please log in</p>", "web page"),
        (b'[{"time": 1, "sensor": 2, "range": 3, "track": 4}]', "JSON"),
        (b"CCSDS_AEM_VERS = 1.0\n", "CCSDS AEM"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_format_that_is_not_read_is_refused_by_its_name(content, name):
    with pytest.raises(FormatError, match=rf"{name}.* not read"):
        recognise(Text(content))


def test_strictness_is_the_files_and_ends_when_it_is_given_again(ingest):
    content = CLEAN.replace("114.5916", "114.5917", 1)
    (refused,) = ingest(content, strict=True)
    assert (refused.state, refused.line) == ("refused", 3)
    (file,) = ingest(content)
    assert file.counts == {"element_sets": 2, "skipped": 1} and "checksum" in file.notes[0]
