"""Conjunction data messages, in and out."""

import csv
import io
import json
import re
import subprocess
import sys
from pathlib import Path

import astropy_iers_data
import numpy as np
import pytest

from catalog.approaches.encounters import Encounters
from catalog.approaches.probability import assess
from catalog.astro.frames import gcrf_to_itrf
from catalog.formats.cdm import Conjunction, Party, read_cdm, write_cdm
from catalog.formats.errors import FormatError
from catalog.formats.text import Text
from catalog.simulate.population import keplerian_states
from tests.approaches.planted import crossing
from tests.sky import START_S

STATE = keplerian_states(700, 0.01, 1.2, 0.3, 0.4, 0.5)[0]
ROOTS = np.random.default_rng(1).normal(size=(2, 6, 6)) * np.c_[[0.01, 0.1, 0.02, 1e-4, 1e-5, 1e-5]]
MESSAGE = Conjunction(
    "M1",
    START_S + 0.123456,
    [Party("25544", "ISS (ZARYA)", "1998-067A"), Party("300001", "ЯN [km]\nX = 1", None)],
    np.array([STATE, crossing(STATE, 2.0, (0.04, 0.0, 0.0))]),
    ROOTS @ ROOTS.mT,
    0.012,
)
PLANAR = assess(Encounters(*(np.array([part]) for part in MESSAGE[3:]))).probability_2d[0]
TEXT = write_cdm(MESSAGE, PLANAR, "FOSTER-1992")


def read(text):
    return read_cdm(Text(text.encode()))


def with_values(text, **values):
    for key, value in values.items():
        text = re.sub(rf"(?m)^{key} = .*", f"{key} = {value}", text, count=1)
    return text


def as_xml(text):
    lines = [re.match(r"(\w+)(?: =)? (.*?)(?: \[([^]]*)\])?$", it) for it in text.splitlines()[1:]]
    body = (
        f"<{key}>{value} [{unit}]</{key}>"
        if key == "COMMENT"
        else f'<{key} units="{unit or ""}">{value}</{key}>'
        for key, value, unit in (line.groups() for line in lines)
    )
    return '<cdm id="CCSDS_CDM_VERS" version="1.0">\n' + "\n".join(body) + "\n</cdm>"


@pytest.mark.parametrize("encode", [str, as_xml])
def test_a_message_reads_back_as_it_was_written(encode):
    (found,) = read(encode(TEXT))
    assert found[:2] == ("M1", pytest.approx(MESSAGE.tca_s, abs=1e-6))
    assert found.parties[0] == MESSAGE.parties[0] and found.radius_km == 0.012
    assert found.states_gcrf == pytest.approx(MESSAGE.states_gcrf, abs=1e-9)
    assert found.covariance_rtn == pytest.approx(MESSAGE.covariance_rtn, rel=1e-12)


def test_a_state_on_the_turning_earth_is_read_into_the_inertial_frame():
    turns = gcrf_to_itrf(MESSAGE.tca_s + np.array([-0.1, 0.0, 0.1]))
    before, position, after = (
        turn @ (STATE[:3] + step_s * STATE[3:])
        for turn, step_s in zip(turns, (-0.1, 0, 0.1), strict=True)
    )
    keys, state = ("X", "Y", "Z", "X_DOT", "Y_DOT", "Z_DOT"), [*position, *(after - before) / 0.2]
    (found,) = read(with_values(TEXT, REF_FRAME="ITRF", **dict(zip(keys, state, strict=True))))
    assert found.states_gcrf[0] == pytest.approx(STATE, abs=1e-5)


def test_each_message_of_a_file_has_its_own_radius_or_its_objects_areas():
    bare = re.sub("COMMENT.*\n", "", TEXT)
    with_areas = bare.replace("REF_FRAME", f"AREA_PC = {4 * np.pi} [m**2]\nREF_FRAME")
    radii = [message.radius_km for message in read(bare + TEXT + with_areas)]
    assert radii == [None, 0.012, pytest.approx(0.004)]


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("X", "7e6", "in metres"),
        ("X", "1 [m]", "unit is km"),
        ("X", "NaN", "X"),
        ("CR_R", "-5", "not positive definite"),
        ("CR_R", "1e300", "wider than any"),
        ("REF_FRAME", "LVLH", "can be read"),
        ("TCA", "soon", "soon"),
    ],
)
def test_a_faulty_message_is_refused_with_its_line(key, value, cause):
    text = with_values(TEXT, **{key: value})
    with pytest.raises(FormatError, match=cause) as refusal:
        read(text)
    assert text.splitlines()[refusal.value.line - 1].startswith(key)


def test_the_command_assesses_the_sound_messages_and_names_the_others(orbcat, tmp_path):
    texts = {"a": TEXT, "b": TEXT[: TEXT.rindex("OBJECT =")], "c": re.sub("COMMENT.*\n", "", TEXT)}
    for name, text in texts.items():
        (tmp_path / f"{name}.cdm").write_text(text)
    done = orbcat("approaches", "assess", tmp_path, "--format", "csv", check=False)
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (row["message"], row["method"], float(row["miss_m"])) == ("M1", "2d", pytest.approx(40))
    assert float(row["probability"]) == float(row["probability_2d"]) == pytest.approx(PLANAR)
    assert done.returncode == 1 and not orbcat.home.exists()
    assert "b.cdm, line 1: a message needs two OBJECTs" in done.stderr
    assert "c.cdm: 'M1' states no hard-body radius: give --radius-m" in done.stderr


def test_orekit_reads_our_message_and_finds_the_same_probability(tmp_path):
    (tmp_path / "cdm").write_text(TEXT)
    script = Path(__file__).with_name("orekit_reader.py")
    arguments = [tmp_path / "cdm", astropy_iers_data.IERS_LEAP_SECOND_FILE, 12]
    run = subprocess.run([sys.executable, script, *map(str, arguments)], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    theirs = json.loads(run.stdout)
    assert theirs["tca_s"] == pytest.approx(MESSAGE.tca_s, abs=1e-6, rel=0)
    assert (theirs["miss_m"], theirs["name"]) == (40.0, "YaN (km) X = 1")
    assert theirs["position_m"] == pytest.approx(1e3 * MESSAGE.states_gcrf[1, :3], abs=1e-6, rel=0)
    assert np.array(theirs["covariance"])[:6, :6] == pytest.approx(1e6 * MESSAGE.covariance_rtn[1])
    assert [theirs["stated"], theirs["probability"]] == pytest.approx([PLANAR] * 2, rel=1e-4)
