"""Which format a file has, from its content alone."""

from catalog.formats.detections_csv import find_detections_header
from catalog.formats.errors import FormatError, quoted
from catalog.formats.sensors_toml import TABLE_HEADER
from catalog.formats.text import Text
from catalog.formats.tle import ELEMENT_LINE


def recognise(text: Text) -> str:
    """The name of a file's format."""
    head = text.head()
    if not head.strip():
        raise FormatError("the file is empty")
    if TABLE_HEADER.search(head):
        return "sensors"
    if find_detections_header(head):
        return "csv"
    if ELEMENT_LINE.search(head):
        return "tle"
    first = head.strip().partition("\n")[0]
    raise FormatError(f"the format is not recognised from its start, {quoted(first)}", 1)
