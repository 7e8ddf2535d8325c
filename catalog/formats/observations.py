"""From a file of observations, in any format, to checked passes."""

from collections.abc import Iterator, Mapping

from catalog.formats.b3 import read_b3
from catalog.formats.detections_csv import read_detections_csv
from catalog.formats.iod import read_iod
from catalog.formats.passes import Passes, cut_into_passes
from catalog.formats.physics import PhysicalCheck
from catalog.formats.tdm import read_tdm
from catalog.formats.text import Text
from catalog.formats.times import DateOrder
from catalog.observe.sensors import Sensor

_READERS = {"tdm": read_tdm, "b3": read_b3, "iod": read_iod}


def read_passes(
    format_name: str, text: Text, sensors: Mapping[str, Sensor], date_order: DateOrder | None = None
) -> Iterator[Passes]:
    """A file's passes, in batches. The file may still be refused after its last batch."""
    if format_name == "csv":
        batches = read_detections_csv(text, sensors, date_order)
    else:
        batches = _READERS[format_name](text, sensors)
    check, empty = PhysicalCheck(), True
    for detections in batches:
        passes = cut_into_passes(detections)
        check.add(passes)
        empty = False
        yield passes
    check.conclude(text)
    if empty:
        text.note("the file holds no detections")
