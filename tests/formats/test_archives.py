"""Compressed files, archives and workbooks give what their plain files give, within the limits."""

import bz2
import gzip
import io
import lzma
import random
import re
import tarfile
import zipfile
from datetime import date, datetime, time

import pytest
import sqlalchemy as sa
from openpyxl import Workbook

from catalog.formats import archives
from catalog.formats import text as limits
from catalog.formats.archives import Unpacking, archive_format
from catalog.formats.errors import FormatError
from catalog.formats.text import Text
from catalog.pipeline.inputs.withdrawal import withdraw
from workers.inbox import Inbox

HEADER = "time,sensor,track,range_km\n"


def table(label="a", hour=10):
    return (HEADER + f"2025-03-04T{hour}:00:00.250Z,401,{label},900.125\n").encode()


def zipped(members):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, member in members.items():
            archive.writestr(name, member)
    return content.getvalue()


def tarred(members):
    with tarfile.open(fileobj=(content := io.BytesIO()), mode="w") as archive:
        for name, member in members.items():
            entry = tarfile.TarInfo(name)
            if isinstance(member, str):
                entry.type, entry.linkname, member = tarfile.SYMTYPE, member, b""
            entry.size = len(member)
            archive.addfile(entry, io.BytesIO(member))
    return content.getvalue()


def workbook(**sheets):
    book = Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content := io.BytesIO())
    return content.getvalue()


def members(content):
    return dict(Unpacking(Text(b"")).members(content, archive_format(content)))


def states(connection):
    return dict(connection.execute(sa.text("SELECT name, state FROM files")).all())


@pytest.mark.parametrize(
    "pack", [bz2.compress, lzma.compress, lambda plain: gzip.compress(lzma.compress(plain))]
)
def test_compression_changes_nothing_and_its_damage_is_named(read, pack):
    assert read(pack(table())).values[0, 0] == 900.125
    with pytest.raises(FormatError, match="damaged or cut short"):
        read(pack(table())[:-9])


@pytest.mark.parametrize(
    "pack", [zipped, tarred, lambda held: lzma.compress(tarred(held))], ids=["zip", "tar", "txz"]
)
def test_an_archive_is_read_like_a_folder(connection, ingest, sensors_toml, pack):
    held = {
        "night/a.csv.gz": gzip.compress(table()),
        "../b.csv": HEADER.encode() + b"soon,401,b,900\n",
        "more.zip": zipped({"c.csv": table("c", 12)}),
        "sensors.toml": sensors_toml.encode(),
        "README.txt": b"Enjoy",
        "__MACOSX/._a.csv": b"\0",
    }
    (archive,) = ingest(pack(held), described=False)
    assert (archive.counts, archive.notes) == ({"files": 4}, ["not used: 'README.txt'"])
    went_in = ["file", "file/night/a.csv.gz", "file/more.zip/c.csv", "file/sensors.toml"]
    assert states(connection) == dict.fromkeys(went_in, "ingested") | {"file/../b.csv": "refused"}


def test_withdrawing_an_archive_takes_back_what_only_it_brought(connection, ingest):
    content = zipped({"a": table("a", 10), "b": table("b", 12), "c": table("c", 14)})
    _, archive = ingest(table("a", 10), content)
    ingest(table("b", 12))
    held = sa.text("SELECT label FROM tracklets WHERE detections > 0 ORDER BY label")
    withdraw(connection, archive.id)
    assert connection.scalars(held).all() == ["a", "b"]
    ingest(content)
    assert connection.scalars(held).all() == ["a", "b", "c"]


def test_the_inbox_waits_for_the_members_and_says_which_was_refused(
    connection, engine, ingest, tmp_path
):
    (tmp_path / "night.zip").write_bytes(zipped({"a.csv": table(), "b.csv": b"?"}))
    inbox = Inbox(tmp_path, 0)
    assert (inbox.scan(engine), inbox.scan(engine)) == (1, 0) and (tmp_path / "night.zip").exists()
    ingest()
    connection.commit()
    inbox.scan(engine)
    reason = (tmp_path / "refused/night.zip.reason.txt").read_text()
    assert reason.startswith("night.zip/b.csv: Line 1: the format is not recognised")


def test_a_link_is_never_followed(tmp_path):
    (tmp_path / "outside").write_bytes(table())
    assert members(tarred({"link": str(tmp_path / "outside"), "a": b"a"})) == {"a": b"a"}


def test_a_refused_archive_leaves_no_member(connection, ingest):
    whole = tarred({"a": table(), "b": table("b")})
    contents = whole[:1024], whole[:1540], zipped({"a": table()})[:-30], zipped({})
    files = ingest(*contents, zipped({"word/document.xml": b""}), described=False)
    causes = ["cut short"] * 3 + ["nothing to read", "Word"]
    assert all(cause in file.message for cause, file in zip(causes, files, strict=True))
    assert states(connection) == {"file": "refused"}


@pytest.mark.parametrize(
    "pack", [zipped, tarred, lambda held: gzip.compress(tarred(held))], ids=["zip", "tar", "tgz"]
)
def test_archives_that_were_joined_are_all_read_and_other_data_is_refused(pack):
    first, second = {"a": table()}, {"b": table("b")}
    assert members(pack(first) + pack(second)) == first | second
    for other in (table("b"), 100 * table("b"), pack(second)[:100]):
        with pytest.raises(FormatError, match="has other data joined to it"):
            members(pack(first) + other)


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, lzma.compress])
def test_compressed_files_that_were_joined_are_all_read_and_other_data_is_refused(read, pack):
    later = b"2025-03-04T10:00:05Z,401,a,901\n"
    assert len(read(pack(table()) + pack(later) + bytes(8)).time_s) == 2
    with pytest.raises(FormatError, match="has other data joined to it"):
        read(pack(table()) + later)


def test_a_link_or_a_sheet_that_is_not_read_refuses_a_file_that_is_read_strictly(ingest):
    row = ["2025-03-04T10:00:00Z", 401, "a", 900]
    book = workbook(one=[HEADER.strip().split(","), row], two=[row])
    files = ingest(tarred({"link": "a", "a": table()}), book, strict=True)
    assert [(file.state, file.message) for file in files] == [
        ("refused", "'link' is a link"),
        ("refused", "'two' is a sheet that holds no known table"),
    ]


def test_a_pipe_is_read_no_further_than_the_limit(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20_000)
    with open("/dev/zero", "rb") as endless, pytest.raises(FormatError, match="over the limit"):
        limits.read_within_limit(endless)


def test_a_formula_gives_its_saved_value_and_without_one_refuses_the_workbook(read):
    rows = [
        [*HEADER.strip().split(","), "mag"],
        ["2025-03-04T10:00:00Z", 401, "a", "=9*100", "=A9"],
    ]
    unsaved = workbook(night=rows, summary=[["=1+1"]])
    with pytest.raises(FormatError, match="cell D2 of sheet 'night' is a formula with no saved"):
        members(unsaved)
    with zipfile.ZipFile(io.BytesIO(unsaved)) as book:
        parts = {name: book.read(name) for name in book.namelist()}
    for name, part in parts.items():
        part = re.sub(rb"(9\*100</f>)<v ?(/>|></v>)", rb"\1<v>900</v>", part)
        parts[name] = part.replace(b'<c r="E2">', b'<c r="E2" t="str">')
    assert read(members(zipped(parts))["night"]).values[0, 0] == 900
    with pytest.raises(FormatError, match="cell A2"):
        members(workbook(night=[rows[0], ["#REF!", 401, "a", 900]]))


def test_limits_hold_for_what_is_expanded(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 20_000)
    monkeypatch.setattr(limits, "MAX_EXPANDED_BYTES", 50_000)
    monkeypatch.setattr(archives, "MAX_MEMBERS", 20)
    some = zipped({name: bytes(15_000) for name in "ab"})
    for content, cause in (
        (zipped({"a": bytes(30_000)}), "for one file"),
        (zipped({"a.zip": some, "b.zip": some}), "archive expands"),
        (bz2.compress(tarred({".hidden": bytes(90_000), "a": b"a"})), "expands"),
        (zipped({str(k): b"a" for k in range(21)}), "20 members"),
        (zipped({"a": zipped({"b": zipped({"c": zipped({"d": b"a"})})})}), "nested"),
        (workbook(a=[["x" * 30_000]]), "the workbook"),
    ):
        with pytest.raises(FormatError, match=cause):
            members(content)


def test_each_sheet_of_a_workbook_is_a_table_whose_lines_are_its_rows(read):
    instant = datetime(2025, 3, 4, 10, 0, 0, 250_000)
    content = workbook(
        notes=[["Thank you"]],
        whole=[["Night 1"], [], [*HEADER.strip().split(","), "mag"], [instant, 401, "a", 900.125]],
        apart=[
            ["date", "time", "sensor", "track", "range_km"],
            [date(2025, 3, 4), time(10, 0, 0, 250_000), 401, "a", 900.125],
        ],
    )
    sheets, plain = members(content), read(table())
    assert [read(sheet).line[0] for sheet in sheets.values()] == [4, 2]
    for found in map(read, sheets.values()):
        assert (found.time_s[0], found.values[0, 0]) == (plain.time_s[0], 900.125)


def test_damage_to_an_archive_is_refused_or_harmless():
    chance, held = random.Random(1), {"a": table(), "b": table("b")}
    for whole in (zipped(held), gzip.compress(tarred(held)), workbook(a=[["time"]])):
        expected, refused = set(members(whole).values()), 0
        for _ in range(60):
            content = bytearray(whole)
            content[chance.randrange(len(content))] ^= 1 << chance.randrange(8)
            try:
                if archive_format(bytes(content)) == archive_format(whole):
                    assert set(members(bytes(content)).values()) <= expected
            except FormatError:
                refused += 1
        assert refused > 10
