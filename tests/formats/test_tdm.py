"""A Tracking Data Message arrives in the catalogue's own conventions."""

from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import load
from skyfield.framelib import true_equator_and_equinox_of_date

from catalog.astro.bodies import sun_gcrf_km
from catalog.astro.constants import ARCSEC_RAD, LIGHT_KM_S
from catalog.astro.time import from_utc
from catalog.formats.errors import FormatError, UndescribedSensorError
from catalog.formats.tdm import TdmTrack, read_tdm, write_tdm
from catalog.formats.text import Text

TAG = "2025-063T08:00:00"
TAG_S = from_utc("2025-03-04T08:00:00Z")
RADAR = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "T0438", "PARTICIPANT_2": "401", "PATH": "2,1,2",
         "ANGLE_TYPE": "AZEL"}  # fmt: skip
ECHO = {"RANGE": 2400, "DOPPLER_INSTANTANEOUS": 3, "ANGLE_1": -90, "ANGLE_2": 45, "RCS": 2.5}
TELESCOPE = {"TIME_SYSTEM": "UTC", "PARTICIPANT_1": "0777", "PARTICIPANT_2": "UNKNOWN",
             "PATH": "2,1", "ANGLE_TYPE": "RADEC", "REFERENCE_FRAME": "ICRF"}  # fmt: skip


def kvn(metadata, data):
    keywords = "".join(f"{key} = {value}\n" for key, value in metadata.items())
    records = "".join(f"{key} = {TAG} {value}\n" for key, value in data.items())
    return (
        f"CCSDS_TDM_VERS = 2.0\nMETA_START\n{keywords}META_STOP\nDATA_START\n{records}DATA_STOP\n"
    )


def xml(metadata, data):
    keywords = "".join(f"<{key}>{value}</{key}>\n" for key, value in metadata.items())
    records = "".join(
        f"<observation><EPOCH>{TAG}</EPOCH><{key}>{value}</{key}></observation>\n"
        for key, value in data.items()
    )
    return (
        '<?xml version="1.0" encoding="UTF-16"?>\n<tdm id="CCSDS_TDM_VERS" version="1.0"><body>'
        f"<segment><metadata>{keywords}</metadata><data>{records}</data></segment></body></tdm>"
    )


def direction(found):
    ra, dec = found.values[0, 2:]
    return np.array([np.cos(dec) * np.cos(ra), np.cos(dec) * np.sin(ra), np.sin(dec)])


@pytest.mark.parametrize("encode", [kvn, xml])
def test_the_sensor_settles_path_and_sign(read, encode):
    found = read(encode(RADAR, ECHO).encode("utf-16"))
    assert found.values[0] == pytest.approx([1200, -3, 1.5 * np.pi, np.pi / 4])
    assert (found.time_s[0], found.claimed_number[0], found.details[0, 0]) == (TAG_S, 270438, 2.5)


def test_a_correction_comes_before_the_unit_and_the_halving(read):
    metadata = RADAR | {"RANGE_UNITS": "s", "CORRECTION_RANGE": 0.002, "RANGE_MODULUS": 2.56}
    for applied, seconds in (("NO", 0.01), ("YES", 0.008)):
        found = read(kvn(metadata | {"CORRECTIONS_APPLIED": applied}, {"RANGE": 0.008}))
        assert found.values[0, 0] == pytest.approx(seconds * LIGHT_KM_S / 2)


@pytest.mark.parametrize(
    ("metadata", "later_s"),
    [
        ({"TIMETAG_REF": "TRANSMIT"}, 2400 / LIGHT_KM_S),
        ({"RECEIVE_DELAY_2": 0.001}, -0.001),
        ({"TIME_SYSTEM": "TAI"}, -37),
        ({"TIME_SYSTEM": "GPS"}, -18),
        ({"TIME_SYSTEM": "TT"}, -69.184),
    ],
)
def test_tags_become_the_time_of_reception(read, metadata, later_s):
    assert read(kvn(RADAR | metadata, ECHO)).time_s[0] - TAG_S == pytest.approx(later_s, abs=1e-6)


def test_integrated_doppler_belongs_to_the_middle_of_its_interval(read):
    metadata = RADAR | {"INTEGRATION_INTERVAL": 2, "INTEGRATION_REF": "END"}
    assert read(kvn(metadata, {"DOPPLER_INTEGRATED": 3})).time_s[0] == TAG_S - 1


def test_angles_of_date_agree_with_skyfield(read):
    angles = {"ANGLE_1": 170, "ANGLE_2": 20}
    of_date = direction(read(kvn(TELESCOPE, angles)))
    rotation = true_equator_and_equinox_of_date.rotation_at(load.timescale().utc(2025, 3, 4, 8))
    found = read(kvn(TELESCOPE | {"REFERENCE_FRAME": "TOD"}, angles))
    assert np.linalg.norm(direction(found) - rotation.T @ of_date) < 0.01 * ARCSEC_RAD


def test_unapplied_aberration_leans_towards_the_motion_of_the_earth(read):
    angles = {"ANGLE_1": 165, "ANGLE_2": 6}  # opposite the Sun, where all of it shows
    marker = {"CORRECTION_ABERRATION_YEARLY": 0.0056932, "CORRECTIONS_APPLIED": "NO"}
    shift = direction(read(kvn(TELESCOPE | marker, angles))) - direction(
        read(kvn(TELESCOPE, angles))
    )
    before, after = -sun_gcrf_km(TAG_S + np.array([-500.0, 500.0]))
    assert np.linalg.norm(shift - (after - before) / 1000 / LIGHT_KM_S) < 0.5 * ARCSEC_RAD


def test_unnamed_segments_stay_apart_and_unused_keywords_are_reported(sensors):
    segments = (kvn(TELESCOPE, {"ANGLE_1": ra, "ANGLE_2": 6, "PRESSURE": 900}) for ra in (160, 170))
    text = Text("".join(segments).encode())
    (found,) = read_tdm(text, sensors)
    assert len(set(found.label)) == 2
    assert text.notes == ["not used: PRESSURE"]


@pytest.mark.parametrize(
    ("metadata", "cause"),
    [
        ({"RANGE_UNITS": "RU"}, "RANGE_UNITS is 'RU'"),
        ({"TIME_SYSTEM": "MET"}, "TIME_SYSTEM is 'MET'"),
        ({"PATH": "2,1,3"}, "PATH is '2,1,3'"),
        ({"ANGLE_TYPE": "XEYN"}, "ANGLE_TYPE"),
        ({"RANGE_MODULUS": 3000}, "repeat every 1500 km"),
        ({"CORRECTION_RANGE": 1}, "CORRECTIONS_APPLIED is missing"),
        ({"RANGE_UNIT": "s"}, "did you mean RANGE_UNITS"),
    ],
)
def test_what_cannot_be_interpreted_is_refused_by_name(read, metadata, cause):
    with pytest.raises(FormatError, match=cause):
        read(kvn(RADAR | metadata, ECHO))


def test_a_message_cut_short_is_refused(read):
    with pytest.raises(FormatError, match="ends before DATA_STOP"):
        read(kvn(RADAR, ECHO).removesuffix("DATA_STOP\n"))


def test_an_open_convention_is_never_guessed(read, sensors):
    with pytest.raises(UndescribedSensorError, match="tdm_range"):
        read(kvn(RADAR, ECHO), known={"401": replace(sensors["401"], tdm_range=None)})


@pytest.mark.parametrize(
    ("setting", "remedy"),
    [
        ({"tdm_range": "one-way"}, 'tdm_range = "round-trip"'),
        ({"doppler_positive": "receding"}, "reverse its doppler_positive"),
    ],
)
def test_a_wrong_convention_is_caught_by_physics(read, sensors, flyby, setting, remedy):
    values = np.column_stack([flyby[:, 1:3], np.radians(flyby[:, 3:])])
    message = write_tdm([TdmTrack(sensors["401"], "a", "5", TAG_S + flyby[:, 0], values)])
    with pytest.raises(FormatError, match=remedy):
        read(message, known={"401": replace(sensors["401"], **setting)})


def test_xml_is_read_in_the_code_page_that_it_declares(read):
    message = xml(RADAR | {"TRACK_ID": "Зона"}, ECHO).replace("UTF-16", "windows-1251")
    assert read(message.encode("cp1251")).label == ["Зона"]


def test_xml_has_no_entities_and_a_limit_on_depth(read):
    with pytest.raises(FormatError, match="DOCTYPE"):
        read(xml(RADAR, ECHO).replace("<tdm", '<!DOCTYPE tdm [<!ENTITY a "401">]><tdm'))
    with pytest.raises(FormatError, match="nested over the limit"):
        read(xml(RADAR, ECHO).replace("<body>", "<body>" * 40))
