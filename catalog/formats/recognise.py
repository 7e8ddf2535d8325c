"""Which format a file has, from its content alone."""

import re

from catalog.formats.b3 import B3_LINE
from catalog.formats.crd import CRD_HEADER
from catalog.formats.detections_csv import find_detections_header
from catalog.formats.earth_orientation import FINALS_LINE
from catalog.formats.errors import FormatError, quoted
from catalog.formats.foreign import refuse_text, refuse_wrapper
from catalog.formats.iod import IOD_LINE
from catalog.formats.json_records import is_json
from catalog.formats.omm import find_omm_header
from catalog.formats.sensors_toml import TABLE_HEADER
from catalog.formats.space_weather import LEGACY_START, find_weather_header
from catalog.formats.text import Text
from catalog.formats.tle import ELEMENT_LINE
from catalog.formats.tle_lines import holds_element_line
from catalog.formats.udl import is_udl

_CCSDS = re.compile(
    r"""(?:^[ \t]*|\bid\s*=\s*["'])CCSDS_([A-Z]{3})_VERS(?=[ \t]*=|["'])""", re.I | re.M
)
_JSON_ELEMENTS = re.compile(r'"MEAN_MOTION"\s*:', re.IGNORECASE)
_BARE_TDM = re.compile(r"^[ \t]*META_START\b.*^[ \t]*PARTICIPANT_1\b", re.I | re.M | re.S)


def _is_table(head: str) -> bool:
    """Prose may hold a header's words, so one that has only spaces between them counts last."""
    header = find_detections_header(head)
    return header is not None and header.delimiter != " "


_JSON_CLUES = (("omm", _JSON_ELEMENTS.search), ("udl", is_udl), ("tle", holds_element_line))
_CLUES = (
    ("sensors", TABLE_HEADER.search),
    ("omm", find_omm_header),
    ("weather", find_weather_header),
    ("weather", LEGACY_START.search),
    ("finals", FINALS_LINE.search),
    ("crd", CRD_HEADER.search),
    ("udl", is_udl),
    ("csv", _is_table),
    ("tle", ELEMENT_LINE.search),
    ("tle", holds_element_line),
    ("b3", B3_LINE.search),
    ("iod", IOD_LINE.search),
    ("tdm", _BARE_TDM.search),
)


def recognise(text: Text) -> str:
    """The name of a file's format."""
    head = text.head()
    if not head.strip():
        raise FormatError("the file is empty")
    if message := _CCSDS.search(head):
        kind = message[1].upper()
        if kind not in ("TDM", "OMM", "OPM", "OEM"):
            raise FormatError(
                f"a CCSDS {kind} is not read: give observations as TDM, and orbits as OMM, OPM "
                "or OEM",
                head.count("\n", 0, message.start()) + 1,
            )
        return kind.lower()
    refuse_text(head)
    for name, finds in _JSON_CLUES if is_json(head) else _CLUES:
        if finds(head) and not (name == "csv" and head.lstrip().startswith("<")):
            return name
    refuse_wrapper(head)
    if find_detections_header(head):
        return "csv"
    first = head.strip().partition("\n")[0]
    raise FormatError(
        f"the format is not recognised from {quoted(first)}. Known are sensors.toml, CSV with a "
        "header (time, sensor, track, ...), TDM, B3, IOD, CRD, UDL, TLE, OMM, OPM, OEM, space "
        "weather and finals2000A",
        1,
    )
