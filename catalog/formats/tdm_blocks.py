"""The segments of a Tracking Data Message, in the standard's words whatever its dialect.

A dialect is harmless if it can mean only one thing: another spelling, a keyword of the writer's
own, a marker that the next one makes plain. What could change a measurement is refused.
"""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from catalog.formats.ccsds import HEADER_KEYS, Block, Field, read_fields
from catalog.formats.errors import FormatError, quoted
from catalog.formats.tdm_segment import DETAIL_KEYS, MEASURED_KEYS
from catalog.formats.text import Text

# The standard has no keyword for whether ranges are delayed, so our own exports say it in these.
TROPOSPHERE_COMMENTS = {
    True: "The ranges carry the troposphere's delay",
    False: "The ranges are free of the troposphere's delay",
}
_METADATA = frozenset(
    (
        "COMMENT",
        *("TRACK_ID", "TIME_SYSTEM", "MODE", "PATH", "TIMETAG_REF", "DATA_QUALITY", "TIME_ZONE"),
        *("INTEGRATION_INTERVAL", "INTEGRATION_REF", "ANGLE_TYPE", "REFERENCE_FRAME"),
        *("RANGE_MODE", "RANGE_MODULUS", "RANGE_UNITS", "CORRECTIONS_APPLIED"),
        *(f"CORRECTION_{name}" for name in ("ANGLE_1", "ANGLE_2", "DOPPLER", "RANGE", "MAG")),
        *(f"CORRECTION_{name}" for name in ("RCS", "RECEIVE", "TRANSMIT", "ABERRATION_YEARLY")),
        *(
            f"{name}_{n}"
            for name in ("PARTICIPANT", "TRANSMIT_DELAY", "RECEIVE_DELAY")
            for n in "12345"
        ),
    )
)
_OTHER_METADATA = re.compile(
    r"DATA_TYPES|(START|STOP)_TIME|PATH_[12]|EPHEMERIS_NAME(_[1-5])?|(TRANSMIT|RECEIVE)_BAND"
    r"|TURNAROUND_(NUMERATOR|DENOMINATOR)|FREQ_OFFSET|INTERPOLATION(_DEGREE)?"
    r"|DOPPLER_COUNT_(BIAS|SCALE|ROLLOVER)|CORRECTION_ABERRATION_DIURNAL|USER_DEFINED\w*"
)
_DATA = frozenset((*MEASURED_KEYS, *DETAIL_KEYS))
OTHER_DATA = re.compile(
    r"CARRIER_POWER|CLOCK_(BIAS|DRIFT)|DOPPLER_COUNT|DOR|P[CR]_N0|PRESSURE|RECEIVE_FREQ(_[1-5])?"
    r"|(RECEIVE|TRANSMIT)_PHASE_CT_[1-5]|RHUMIDITY|STEC|TEMPERATURE|TRANSMIT_FREQ(_RATE)?_[1-5]"
    r"|TROPO_(DRY|WET)|VLBI_DELAY"
)
_OTHER_SPELLINGS = {
    **dict.fromkeys(("TIMEZONE", "UTC_OFFSET"), "TIME_ZONE"),
    "REF_FRAME": "REFERENCE_FRAME",
    "MAGNITUDE": "MAG",
}
_WORDS = {
    "ANGLE_TYPE": {"RADEC": "RADEC", "AZEL": "AZEL", "AZALT": "AZEL"},
    "CORRECTIONS_APPLIED": {"TRUE": "YES", "Y": "YES", "FALSE": "NO", "N": "NO"},
    "RANGE_UNITS": {"SEC": "S", "SECONDS": "S", "METERS": "M", "METRES": "M"},
    "TIMETAG_REF": {"RECEPTION": "RECEIVE", "RX": "RECEIVE", "TX": "TRANSMIT"},
}
# A writer's own keyword that may change what the numbers mean.
_WEIGHTY = re.compile(
    r"(TIME|TIMING|TIMETAG|CLOCK|EPOCH|RANGE|DOPPLER|ANGLE(_[12])?)_?"
    r"(OFFSET|BIAS|SCALE|UNITS?|SIGN|DELAY|FACTOR)(_\w{1,3})?|CORRECTION_\w+|EQUINOX"
)
_EXPECTED = {
    "header": "META_START",
    "metadata": "META_STOP",
    "described": "DATA_START",
    "data": "DATA_STOP",
    "between": "META_START",
}
_VERSIONS = re.compile(r"[123](\.0+)?")


def segments(text: Text) -> Iterator[tuple[Block, list[Field]]]:
    """The metadata and the records of each segment."""
    common: list[Field] = []  # metadata that a writer gave once, in the header
    metadata: list[Field] = []
    records: list[Field] = []
    part, start, line = "header", None, None
    for field in map(_standard, read_fields(text, "TDM", comments=True)):
        if field.key == "COMMENT":
            if part == "metadata" and field.value in TROPOSPHERE_COMMENTS.values():
                metadata.append(field)
            continue
        line, key = field.line, field.key
        if part == "data" and key in ("DATA_STOP", "META_START", "CCSDS_TDM_VERS"):
            own = _known(metadata, _METADATA, _OTHER_METADATA, text)
            inherited = [one for one in common if all(one.key != other.key for other in own)]
            yield Block(start, inherited + own), _known(records, _DATA, OTHER_DATA, text)
            part, records = "between", []
            if key == "DATA_STOP":
                continue
        if key == "META_START" and part in ("header", "between"):
            part, start, metadata = "metadata", line, []
        elif key == "META_STOP" and part == "metadata":
            part = "described"
        elif key == "DATA_START" and part in ("metadata", "described", "between"):
            part = "data"
        elif key.endswith(("META_START", "META_STOP", "DATA_START", "DATA_STOP")):
            raise FormatError(f"expected {_EXPECTED[part]}, but found {key}", line)
        elif part == "data" or (part == "described" and key in _DATA):
            part = "data"
            records.append(field)
        elif part == "metadata":
            metadata.append(field)
        elif part == "described":
            raise FormatError(f"expected DATA_START, but found {key}", line)
        elif key == "CCSDS_TDM_VERS":
            if not _VERSIONS.fullmatch(field.value):
                raise Block(line, [field]).error(key, "but only 1.0 and 2.0 can be read")
            part, common = "header", []
        elif key in _DATA or (key in _METADATA and part == "between"):
            raise FormatError(f"expected META_START, but found {key}", line)
        else:
            common += _known([field], _METADATA, _OTHER_METADATA, text)
    if part not in ("header", "between"):
        raise FormatError(f"the file ends before {_EXPECTED[part]}: it was cut short", line)


def _standard(field: Field) -> Field:
    key = _OTHER_SPELLINGS.get(field.key, field.key)
    if key == "PATH":
        return field._replace(value=",".join(re.findall(r"\w+", field.value)))
    if key in _WORDS:
        word = re.sub(r"[-_/ ]", "", field.value.upper())
        return field._replace(value=_WORDS[key].get(word, field.value))
    return field if key == field.key else field._replace(key=key)


def _known(
    fields: list[Field], used: frozenset[str], unused: re.Pattern[str], text: Text
) -> list[Field]:
    """The fields that we use. The others are reported, unless one seems mistyped or weighty."""
    keys = {field.key for field in fields}
    for field in {one.key: one for one in reversed(fields) if one.key not in used}.values():
        if field.key in HEADER_KEYS:
            continue
        if not unused.fullmatch(field.key):
            fault = f"{quoted(field.key)} is not a keyword of this block"
            for close in get_close_matches(field.key[:40], used - keys, 1, 0.85):
                raise FormatError(f"{fault}: did you mean {close}?", field.line)
            if field.key in _METADATA | _DATA or text.strict:
                raise FormatError(fault, field.line)
            if _WEIGHTY.fullmatch(field.key) and not re.fullmatch(r"0\.?0*", field.value):
                remedy = "apply it beforehand, or say it in the standard's keywords"
                raise FormatError(f"{fault}, and may change the data: {remedy}", field.line)
        text.skip(field.key[:40])
    return [field for field in fields if field.key in used]
