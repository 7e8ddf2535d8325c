"""A damaged file gives our own error or a valid result, never a traceback."""

import gzip
import random
import re

import numpy as np
import pytest

from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError
from catalog.formats.observations import read_passes
from catalog.formats.omm import read_omm, write_omm
from catalog.formats.opm import read_opm, write_opm
from catalog.formats.recognise import recognise
from catalog.formats.records import ElementSet, StateVector
from catalog.formats.sensors_toml import read_sensors, sensor_from
from catalog.formats.space_weather import read_space_weather
from catalog.formats.tdm import TdmTrack, write_tdm
from catalog.formats.text import Text, check_size
from catalog.formats.tle import read_tle, write_tle

TRIALS = 200
EPOCH_S = from_utc("2025-03-04T08:00:00Z")
STRAY = [b"", b" ", b"\n", b"\0", b'"', b",", b";", b"-", b"=", b"[", b"<", b"\xff", b"9", b"0",
         b"1e308", b"1e-320", b"nan", b"9" * 30, "²".encode(), "٣".encode()]  # fmt: skip
ORBIT_READERS = {"tle": read_tle, "omm": read_omm, "opm": read_opm}


@pytest.fixture(scope="module")
def samples(sensors, sensors_toml):
    elements = [ElementSet(5, "A", "1958-002B", EPOCH_S, 1.1e-3, 0.01, 1, 2, 3, 4, 1e-4, 1e-15)]
    state = StateVector(5, "A", None, EPOCH_S, np.array([7e3, 0, 0, 0, 7.5, 0]), np.eye(6), 0.02)
    times_s = EPOCH_S + np.arange(2.0)
    tracks = [
        TdmTrack(sensors["401"], "a", "5", times_s, np.array([[900, 1, 1, 1], [901, 1, 1, 1.0]])),
        TdmTrack(sensors["0777"], "b", "", times_s, np.array([[np.nan, np.nan, 2.9, 0.1]] * 2)),
    ]
    table = (
        "time;sensor;track;range_km;range_rate_m_s;az_deg;el_deg;rcs_dbsm;catalogue_number\n"
        "25/03/2025 10:00:00;401;a;900,5;1000;10;20;-3;5\n2025-084T10:00:01Z;401;a;901,5;;10;20;;\n"
    )
    texts = {
        "sensors": sensors_toml,
        "csv": table,
        "tdm": write_tdm(tracks),
        "b3": "U1234540124366235958250123456 3012345 12345672 -  1234".ljust(74) + "3\n",
        "iod": "12345 98 067A   0777 G 20250304080000500 27 24 1130750-003075 18 S-015 10\n",
        "tle": "\n".join(line[:68] for line in write_tle(elements).splitlines()),
        "opm": write_opm(state),
        "weather": "DATE,AP_AVG,F10.7_OBS,F10.7_OBS_CENTER81\n2025-03-04,7,180,150\n",
        **{form: write_omm(elements, form) for form in ("xml", "json", "kvn")},
    }
    return {"gzip": gzip.compress(table.encode(), mtime=0)} | {
        k: v.encode() for k, v in texts.items()
    }


def damaged(content, chance):
    for _ in range(chance.randint(1, 2)):
        start = chance.randrange(len(content) + 1)
        end = start + chance.choice([0, 1, 1, 1, 5, 40, len(content)])
        if (numbers := list(re.finditer(rb"[\d.]+", content))) and chance.random() < 0.4:
            start, end = chance.choice(numbers).span()
        content = content[:start] + chance.choice(STRAY) + content[end:]
    return content


def numbers_in(content, sensors):
    """Every number that must be finite in what a file gives."""
    check_size(content)
    text = Text(content)
    name = recognise(text)
    if name == "sensors":
        return [sensor_from(one).latitude_rad for one in read_sensors(text)]
    if name == "weather":
        return [day[1:5] for day in read_space_weather(text)]
    if name in ORBIT_READERS:
        fields = [field for orbit in ORBIT_READERS[name](text) for field in orbit[3:]]
        return np.concatenate([np.ravel(field) for field in fields if field is not None])
    found = [getattr(batch, "detections", batch) for batch in read_passes(name, text, sensors)]
    return [x for one in found for x in (*one.time_s, *np.nanmax(one.values, axis=1))]


@pytest.mark.filterwarnings("ignore::RuntimeWarning")  # absurd numbers overflow on the way
@pytest.mark.parametrize(
    "name",
    ["sensors", "csv", "gzip", "tdm", "b3", "iod", "tle", "xml", "json", "kvn", "opm", "weather"],
)
def test_damage_is_refused_or_harmless(samples, sensors, name):
    assert len(numbers_in(samples[name], sensors))
    chance, refused = random.Random(name), 0
    for _ in range(TRIALS):
        content = damaged(samples[name], chance)
        try:
            assert np.isfinite(numbers_in(content, sensors)).all(), content
        except FormatError as error:
            assert error.message.isprintable(), content
            refused += 1
    assert refused > TRIALS / 4
