"""CCSDS Orbit Mean-elements Messages: KVN, XML, and the JSON and CSV of the public catalogues."""

import json
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Literal
from xml.sax.saxutils import escape

from catalog.astro.constants import DAY_S, TWO_PI
from catalog.formats.ascii_names import printable
from catalog.formats.ccsds import (
    Block,
    Field,
    check_keywords,
    header,
    kvn,
    read_messages,
)
from catalog.formats.errors import FormatError
from catalog.formats.identities import as_designator, catalogue_number
from catalog.formats.json_records import is_json, json_records
from catalog.formats.records import ElementSet
from catalog.formats.table import Header, find_header, read_chunks
from catalog.formats.text import Text
from catalog.formats.times import DateOrder, evident_date_order, read_times, write_times
from catalog.formats.tle import REVOLUTION_PER_DAY_RAD_S, check_elements

_METADATA = ("OBJECT_NAME", "OBJECT_ID", "CENTER_NAME", "REF_FRAME", "TIME_SYSTEM",
             "MEAN_ELEMENT_THEORY")  # fmt: skip
_ANGLES = ("INCLINATION", "RA_OF_ASC_NODE", "ARG_OF_PERICENTER", "MEAN_ANOMALY")
_ELEMENTS = ("EPOCH", "MEAN_MOTION", "ECCENTRICITY", *_ANGLES)
_PARAMETERS = ("EPHEMERIS_TYPE", "CLASSIFICATION_TYPE", "NORAD_CAT_ID", "ELEMENT_SET_NO",
               "REV_AT_EPOCH", "BSTAR", "MEAN_MOTION_DOT", "MEAN_MOTION_DDOT")  # fmt: skip
_KEYS = frozenset((*_METADATA, *_ELEMENTS, *_PARAMETERS))
_OTHER_KEYS = re.compile(
    r"REF_FRAME_EPOCH|SEMI_MAJOR_AXIS|GM|MASS|(SOLAR_RAD|DRAG)_(AREA|COEFF)|BTERM|AGOM"
    r"|COV_REF_FRAME|C[XYZ](_DOT)?_[XYZ](_DOT)?|USER_DEFINED\w*"
)
_NO_LAUNCH = "0000-000A"  # Orekit makes no element set of the standard's UNKNOWN
_USER = "USER_DEFINED_"
_NUMBERS = frozenset((*_ELEMENTS[1:], *_PARAMETERS)) - {"CLASSIFICATION_TYPE"}


def find_omm_header(head: str) -> Header | None:
    """The header of a table of element sets."""
    return find_header(head, lambda names: {"mean_motion", "eccentricity"} <= set(names))


def read_omm(text: Text, date_order: DateOrder | None = None) -> list[ElementSet]:
    """The element sets of a file. Bad ones are skipped."""
    head = text.head()
    if in_json := is_json(head):
        records = _json_fields(text)
    elif not head.lstrip().startswith("<") and (table := find_omm_header(head)):
        records = _table_fields(text, table)
    else:
        records = _message_fields(text)
    sets, listed = [], list(records)
    epochs = [field.value for fields in listed for field in fields if field.key == "EPOCH"]
    date_order = date_order or evident_date_order(epochs)
    for count, fields in enumerate(listed, 1):
        try:
            sets.append(_element_set(_block(fields, text), date_order))
        except FormatError as fault:
            which = f"element set {count}: " if in_json else ""
            text.skip_record(FormatError(which + fault.message, fault.line))
    text.refuse_if_mostly_bad(len(sets))
    if not sets:
        raise FormatError("the file holds no element set")
    return sets


def write_omm(
    sets: Sequence[ElementSet],
    encoding: Literal["xml", "json", "kvn"] = "xml",
    originator: str = "ORBCAT",
    created: datetime | None = None,
    user_defined: Sequence[Mapping[str, float | str]] = (),
) -> str:
    """Element sets as OMM. The standard has one set to a KVN file; several follow each other.

    `user_defined` has further values for each set. Numbers are written to three decimals.
    """
    start = header("OMM", originator, created)
    epochs = write_times([one.epoch_s for one in sets])
    messages = [_keywords(one, epoch) for one, epoch in zip(sets, epochs, strict=True)]
    numbers = set(_NUMBERS)
    for message, more in zip(messages, user_defined, strict=False):
        for name, value in more.items():
            is_text = isinstance(value, str)
            message[_USER + name] = str(value) if is_text else f"{value:.3f}"
            numbers |= set() if is_text else {_USER + name}
    if encoding == "kvn":
        return "\n".join(kvn(start | message) for message in messages)
    if encoding == "json":
        typed = [
            {key: json.loads(value) if key in numbers else value for key, value in message.items()}
            for message in messages
        ]
        return json.dumps(typed, indent=1) + "\n"
    body = "".join(_xml(start | message) for message in messages)
    return f'<?xml version="1.0" encoding="UTF-8"?>\n<ndm>\n{body}</ndm>\n'


def _message_fields(text: Text) -> Iterator[list[Field]]:
    for fields in read_messages(text, "OMM"):
        if any(field.key in _KEYS for field in fields):
            yield fields
        elif fields[0].key.startswith("CCSDS_"):
            text.note(f"the message at line {fields[0].line} is empty")


def _json_fields(text: Text) -> Iterator[list[Field]]:
    names = {key.lower() for key in _ELEMENTS}
    for line, values in json_records(text, lambda values: len(names & values.keys()) > 1):
        pairs = ((key.upper(), value) for key, value in values.items())
        yield [Field(line, key, value) for key, value in pairs if key in _KEYS]


def _table_fields(text: Text, table: Header) -> Iterator[list[Field]]:
    keys = {k: name.upper() for k, name in enumerate(table.names) if name.upper() in _KEYS}
    for chunk in read_chunks(iter(text.whole().removesuffix("\n").split("\n")), table, text):
        for row, line in enumerate(chunk.lines.tolist()):
            cells = ((key, chunk.columns[k][row].strip()) for k, key in keys.items())
            yield [
                Field(line, key, cell.replace(",", ".") if key in _NUMBERS else cell)
                for key, cell in cells
            ]


def _block(fields: list[Field], text: Text) -> Block:
    block = Block(fields[0].line, check_keywords(fields, _KEYS, _OTHER_KEYS, text))
    if fields[0].key.startswith("CCSDS_"):
        for key in ("REF_FRAME", "TIME_SYSTEM", "MEAN_ELEMENT_THEORY"):
            block.text(key)  # only the catalogues' JSON and CSV may leave these out
    return block


def _element_set(block: Block, date_order: DateOrder | None) -> ElementSet:
    block.choice("MEAN_ELEMENT_THEORY", ("SGP4", "SGP/SGP4", "SDP4", "SGP4/SDP4"), "SGP4")
    if block.text("EPHEMERIS_TYPE", "") == "4":
        raise block.error("EPHEMERIS_TYPE", "which is SGP4-XP, not SGP4")
    block.choice("EPHEMERIS_TYPE", ("0", "0.0", "2", "3", "SGP4"), "0")
    block.choice("CENTER_NAME", ("EARTH",), "EARTH")
    block.choice("REF_FRAME", ("TEME",), "TEME")
    epoch_s = read_times(
        [block.text("EPOCH")],
        [block.line_of("EPOCH")],
        system=block.time_system("UTC"),
        date_order=date_order,
    )
    inclination, node, perigee, anomaly = (math.radians(block.number(k, "deg")) for k in _ANGLES)
    # As in a two-line set, MEAN_MOTION_DOT holds half of the rate.
    half_rate = block.number("MEAN_MOTION_DOT", "rev/day**2", 0.0) * REVOLUTION_PER_DAY_RAD_S
    name = block.text("OBJECT_NAME", "")
    elements = ElementSet(
        catalogue_number(block.text("NORAD_CAT_ID", ""), block.line_of("NORAD_CAT_ID")),
        None if name in ("", "UNKNOWN") else name,
        as_designator(block.text("OBJECT_ID", "")),
        float(epoch_s[0]),
        block.number("MEAN_MOTION", "rev/day") * REVOLUTION_PER_DAY_RAD_S,
        block.number("ECCENTRICITY"),
        inclination,
        node,
        perigee,
        anomaly,
        block.number("BSTAR", "1/ER"),
        2 * half_rate / DAY_S,
    )
    return check_elements(elements, block.line)


def _keywords(one: ElementSet, epoch: str) -> dict[str, str]:
    angles = (one.inclination_rad, one.node_rad, one.perigee_rad, one.mean_anomaly_rad)
    values = (
        *(one.name or "UNKNOWN", one.designator or _NO_LAUNCH, "EARTH", "TEME", "UTC", "SGP4"),
        epoch,
        f"{one.mean_motion_rad_s / REVOLUTION_PER_DAY_RAD_S:.12f}",
        f"{one.eccentricity:.12f}",
        *(f"{math.degrees(angle % TWO_PI):.9f}" for angle in angles),
        *("0", "U", str(one.catalogue_number or 0), "999", "0"),
        f"{one.bstar:.10e}",
        f"{one.mean_motion_rate_rad_s2 / 2 * DAY_S / REVOLUTION_PER_DAY_RAD_S:.10e}",
        "0.0",
    )
    return dict(zip((*_METADATA, *_ELEMENTS, *_PARAMETERS), values, strict=True))


def _xml(message: dict[str, str]) -> str:
    def group(tag: str, keys: Sequence[str]) -> str:
        items = "".join(f"<{key}>{escape(printable(message[key]))}</{key}>" for key in keys)
        return f"<{tag}>{items}</{tag}>"

    more = "".join(
        f'<USER_DEFINED parameter="{key.removeprefix(_USER)}">{value}</USER_DEFINED>'
        for key, value in message.items()
        if key.startswith(_USER)
    )
    more = more and f"<userDefinedParameters>{more}</userDefinedParameters>"
    return (
        f'<omm id="CCSDS_OMM_VERS" version="{message["CCSDS_OMM_VERS"]}">'
        f"{group('header', ('CREATION_DATE', 'ORIGINATOR'))}<body><segment>"
        f"{group('metadata', _METADATA)}<data>{group('meanElements', _ELEMENTS)}"
        f"{group('tleParameters', _PARAMETERS)}{more}</data></segment></body></omm>\n"
    )
