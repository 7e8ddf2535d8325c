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
from scipy.stats import norm

from catalog.approaches.encounters import Encounters
from catalog.approaches.incomplete import with_velocity_errors
from catalog.approaches.probability import assess
from catalog.astro.constants import MU_KM3_S2
from catalog.astro.frames import gcrf_to_itrf
from catalog.astro.orbit_axes import orbit_axes
from catalog.formats.cdm import Conjunction, Party, read_cdm, write_cdm
from catalog.formats.errors import FormatError
from catalog.formats.text import Text
from catalog.simulate.population import keplerian_states
from orbcat.assessing import ASSESSED_COLUMNS, assess_files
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
PLANAR = assess(Encounters(*(np.array([part]) for part in MESSAGE[3:6]))).probability_2d[0]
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


@pytest.fixture
def assessed(tmp_path, capsys):
    """The rows and the remarks that a folder with this text in a file gives."""

    def assessed(text):
        (tmp_path / "messages").write_text(text)
        rows, faults = assess_files([tmp_path], None, 1e-4)
        remarks = capsys.readouterr().err.splitlines()
        return [dict(zip(ASSESSED_COLUMNS, row, strict=True)) for row in rows], remarks + faults

    return assessed


def of_each(*lines):
    """The message with no HBR, and with these lines for each of its objects."""
    head, *parts = re.split(r"(?m)^(?=X = )", re.sub("COMMENT.*\n", "", TEXT))
    return head + "".join(f"{line}\n{part}" for line, part in zip(lines, parts, strict=True))


EXCLUDED = of_each(
    "COMMENT Exclusion Volume Radius = 7.000000 [m]\nAREA_PC = 1.2 [m**2]",
    "COMMENT EXCLUSION_VOLUME_RADIUS = 5 [m]\nCOMMENT Operator Hard Body Radius = 0.00 [m]",
)


def test_the_radius_is_that_stated_or_else_a_cautious_one_and_never_a_radar_area(assessed):
    cases = {
        TEXT: (12, False),
        EXCLUDED: (12, False),
        EXCLUDED.replace("= 0.00 [m]", "= 9 [m]"): (16, False),
        EXCLUDED.replace("TCA =", "COMMENT HBR = 20\nTCA ="): (20, False),
        of_each("HBR = 3 [m]", "HBR = 4 [m]"): (7, False),
        of_each("COMMENT HBR = 3 [m]", "COMMENT HBR = 5 [m]"): (8, False),
        of_each("HBR = 3 [m]", "OBJECT_TYPE = DEBRIS\nAREA_PC = 0.01"): (5, True),
        of_each("AREA_PC = 1", f"AREA_PC = {400 * np.pi}"): (60 + 20, True),
        write_cdm(MESSAGE._replace(radius_assumed=True), PLANAR, "FOSTER-1992"): (12, True),
    }
    rows, _ = assessed("".join(cases))
    assert [(row["radius_m"], row["radius_assumed"]) for row in rows] == list(cases.values())
    assert rows[1]["probability"] == pytest.approx(PLANAR)


def flat_record(text):
    """As Space-Track lays a message out."""
    record, prefix = {}, ""
    for line in text.splitlines():
        key, value = line.split(" = ", 1)
        prefix = f"SAT{value[-1]}_" if key == "OBJECT" else prefix
        if key.startswith("COMMENT"):
            record[prefix + key.upper().replace(" ", "_")] = line.removeprefix("COMMENT ")
        else:
            value, _, unit = value.removesuffix("]").partition(" [")
            record |= {prefix + key: value, f"{prefix}{key}_UNIT": unit or None}
    return dict(sorted(record.items()))


def as_csv(records):
    writer = csv.DictWriter(out := io.StringIO(), list(records[0]), quoting=csv.QUOTE_ALL)
    writer.writeheader()
    writer.writerows(records)
    return out.getvalue()


@pytest.mark.parametrize("encode", [json.dumps, as_csv])
def test_space_tracks_records_give_what_their_messages_give_and_a_bad_one_is_named(
    assessed, encode
):
    record, (expected, _) = flat_record(EXCLUDED), assessed(EXCLUDED)
    rows, (fault,) = assessed(encode([record | {"SAT2_X_UNIT": "m"}, record]))
    assert rows == expected and "unit is km" in fault
    rows, (fault, _) = assessed(encode([{"TCA": "2025-01-01", "MIN_RNG": "9", "SAT_1_ID": "5"}]))
    assert not rows and "public summary" in fault


def with_covariance(covariance):
    return write_cdm(MESSAGE._replace(covariance_rtn=covariance), 0.0, "FOSTER-1992")


@pytest.mark.parametrize("variance_km2", [0.0, 63_781.37**2])
def test_an_unknown_covariance_gives_the_highest_probability_and_never_zero(assessed, variance_km2):
    unknown = np.diag([variance_km2] * 3 + [0.0] * 3)
    (row,), remarks = assessed(with_covariance(np.array([unknown, unknown])))
    sigmas_m = np.linspace(1, 100, 1000)
    along_the_miss = norm.cdf(40 + 12, scale=sigmas_m) - norm.cdf(40 - 12, scale=sigmas_m)
    assert row["probability"] == pytest.approx(along_the_miss.max(), rel=1e-3)
    assert row["method"] == "upper-bound" and "OBJECT2 has no covariance" in remarks[1]

    sharp = np.diag([0.003**2] * 3 + [1e-12] * 3)
    (bound,), _ = assessed(with_covariance(np.array([sharp, unknown])))
    tried = "".join(with_covariance(np.array([sharp, k * sharp])) for k in (1, 30, 100, 1000))
    assert 0.01 < max(row["probability"] for row in assessed(tried)[0]) < bound["probability"] < 0.2


@pytest.mark.parametrize("damage", [{"CRDOT_T": "1e6"}, {"CNDOT_NDOT": "-1"}, {"CTDOT_R": ""}])
def test_a_sound_covariance_of_position_is_enough(assessed, damage):
    (row,), (remark,) = assessed(with_values(TEXT, **damage))
    assert row["probability"] == pytest.approx(PLANAR) and "position only" in remark


def test_an_error_of_timing_is_given_the_error_of_velocity_that_it_has():
    (state,) = keplerian_states(3000, 0.2, 1.2, 0.3, 0.4, 1.0)
    gravity = -MU_KM3_S2 * state[:3] / np.linalg.norm(state[:3]) ** 3
    one_second = (np.array([state[3:], gravity]) @ orbit_axes(state)).ravel()
    whole = np.outer(one_second, one_second)
    partial = np.full((1, 2, 6, 6), np.nan)
    partial[..., :3, :3] = whole[:3, :3]
    completed = with_velocity_errors(Encounters(np.array([[state, state]]), partial, np.ones(1)))
    assert completed.covariance_rtn[0, 0] == pytest.approx(whole, abs=1e-12)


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
    texts = {"a.txt": TEXT, "b.cdm": TEXT[: TEXT.rindex("OBJECT =")], "c.csv": "message,miss_m\n"}
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    done = orbcat("approaches", "assess", tmp_path, "--format", "csv", check=False)
    (row,) = csv.DictReader(io.StringIO(done.stdout))
    assert (row["message"], row["method"], float(row["miss_m"])) == ("M1", "2d", pytest.approx(40))
    assert float(row["probability"]) == float(row["probability_2d"]) == pytest.approx(PLANAR)
    assert done.returncode == 1 and not orbcat.home.exists()
    assert "b.cdm, line 1: a message needs two OBJECTs" in done.stderr
    assert float(row["stated_probability"]) == pytest.approx(PLANAR)
    assert "c.csv: passed over" in done.stderr


def test_orekit_reads_our_message_and_finds_the_same_probability(tmp_path):
    (tmp_path / "cdm").write_text(TEXT)
    script = Path(__file__).with_name("orekit_reader.py")
    arguments = [tmp_path / "cdm", astropy_iers_data.IERS_LEAP_SECOND_FILE, 12]
    run = subprocess.run([sys.executable, script, *map(str, arguments)], capture_output=True)
    assert run.returncode == 0, run.stderr.decode()
    theirs = json.loads(run.stdout)
    assert theirs["tca_s"] == pytest.approx(MESSAGE.tca_s, abs=1e-6, rel=0)
    assert (theirs["miss_m"], theirs["name"]) == (40.0, "YAN (KM) X = 1")
    assert theirs["position_m"] == pytest.approx(1e3 * MESSAGE.states_gcrf[1, :3], abs=1e-6, rel=0)
    assert np.array(theirs["covariance"])[:6, :6] == pytest.approx(1e6 * MESSAGE.covariance_rtn[1])
    assert [theirs["stated"], theirs["probability"]] == pytest.approx([PLANAR] * 2, rel=1e-4)
