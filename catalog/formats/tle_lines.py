"""Finding the lines of element sets in mail, web pages, tables and JSON.

A web page collapses runs of spaces, so a line's fields are put back in their columns. Spaces count
for nothing in the checksum, which therefore still vouches for the line.
"""

import csv
import html
import re
from collections.abc import Iterator

from catalog.formats.json_records import Record, is_json, is_real, json_records
from catalog.formats.text import Text

LINE_CHARACTERS = 69
_POWER = r"[-+]?\d{5}[-+ ]\d"
_LOOSE_FIRST = re.compile(
    r"1 +(?P<number>[A-Z]?\d{1,5})(?P<class>[A-Z]?) +(?:(?P<designator>\d\d ?\d{3} ?[A-Z]{0,3}) +)?"
    r"(?P<year>\d\d) {0,2}(?P<day>\d{1,3}\.\d{8}) +(?P<rate>[-+]?0?\.\d{8})"
    rf" +(?P<second_rate>{_POWER}) +(?P<bstar>{_POWER}) +(?P<theory>\w) +(?P<end>\d{{1,5}})\b",
    re.ASCII,
)
_DEGREES = r"(\d{1,3}\.\d{4})"
_LOOSE_SECOND = re.compile(
    rf"2 +([A-Z]?\d{{1,5}}) +{_DEGREES} +{_DEGREES} +(\d{{7}}) +{_DEGREES} +{_DEGREES}"
    r" +(\d\d?\.\d{8}) *(\d{1,6})\b",
    re.ASCII,
)
_WITHIN = re.compile(
    r"(?<![\w.])(?:"
    + "|".join(re.sub(r"\?P<\w+>", "", one.pattern) for one in (_LOOSE_FIRST, _LOOSE_SECOND))
    + ")",
    re.ASCII,
)
_MARKUP = re.compile(r"</?[a-zA-Z!][^<>]{0,200}>")
_NAME_KEYS = ("tle0", "tle_line0", "line0", "name", "object_name", "satname", "sat_name")


def holds_element_line(head: str) -> bool:
    """Whether a whole line of an element set stands anywhere in a text."""
    return bool(_WITHIN.search(head.replace("\t", " ").replace("&nbsp;", " ")))


def tle_lines(text: Text) -> Iterator[tuple[int, str]]:
    """Names, lines of sets and other text, each by itself, with its line in the file."""
    head = text.head()
    is_page = bool(re.search(r"<(?:html|pre|br)\b", head, re.IGNORECASE))
    for number, line in _json_lines(text) if is_json(head) else _real_lines(text):
        if is_page:
            line = html.unescape(_MARKUP.sub(" ", line)).replace("\xa0", " ")
        line = line.replace("\t", " ").strip().lstrip("> ")  # as a reply quotes it
        if line.startswith("#") or not line:
            continue
        if len(line) > LINE_CHARACTERS or line[0] == '"':
            yield from ((number, piece) for piece in _pieces(line))
        else:
            yield number, line


def in_columns(line: str) -> str | None:
    """A line whose spacing was lost, as it was. Its last digit is taken for the checksum."""
    if one := _LOOSE_FIRST.fullmatch(line):
        designator = (one["designator"] or "").replace(" ", "")
        rate = one["rate"].replace("0.", ".")
        return (
            f"1 {one['number']:>5}{one['class']:1} {designator:8} {one['year']}{one['day']:>12} "
            f"{rate:>10} {one['second_rate']:>8} {one['bstar']:>8} {one['theory']} {one['end']:>5}"
        )
    if two := _LOOSE_SECOND.fullmatch(line):
        return "2 {:>5} {:>8} {:>8} {} {:>8} {:>8} {:>11}{:>6}".format(*two.groups())
    return None


def _pieces(line: str) -> Iterator[str]:
    """A row of a table, or lines that were run together, or one that has a remark after it."""
    place = 0
    for found in _WITHIN.finditer(line):
        yield from _words(line[place : found.start()])
        yield found[0]
        place = found.end()
    yield from _words(line[place:]) if place else [line]


def _words(between: str) -> list[str]:
    """Of the cells of a row, the first that could be a name."""
    cells = (cell.strip(" \"'") for cell in re.split(r"[,;|]", between))
    return [cell for cell in cells if re.search(r"[^\W\d]{2}", cell)][:1]


def _real_lines(text: Text) -> Iterator[tuple[int, str]]:
    """Every line but those rows of a table of the Unified Data Library's that are not real."""
    names: list[str] = []
    for number, line in text.numbered_lines():
        cells = [cell.strip().lower() for cell in next(csv.reader([line]))] if "," in line else []
        if "datamode" in cells:
            names = cells
        elif not is_real(Record(number, dict(zip(names, cells, strict=False))), text):
            continue
        yield number, line


def _json_lines(text: Text) -> Iterator[tuple[int, str]]:
    def lines_in(values: dict[str, str]) -> list[str]:
        parts = (part.strip() for value in values.values() for part in value.splitlines())
        return sorted(part for part in parts if re.match(r"[12] .{50}", part))

    for line, values in json_records(text, lambda values: bool(lines_in(values))):
        names = [f"0 {values[key].removeprefix('0 ')}" for key in _NAME_KEYS if values.get(key)]
        yield from ((line, part) for part in [*names[:1], *lines_in(values)])
