"""Space weather and Earth orientation, from their files to the numerics."""

from pathlib import Path

import numpy as np
import pytest
import sqlalchemy as sa
from astropy_iers_data import IERS_A_FILE

from catalog.astro.atmosphere import mean_log_density
from catalog.astro.constants import DAY_S, EARTH_ROTATION_RAD_S
from catalog.astro.earth_orientation import bundled_orientation, earth_orientation
from catalog.astro.frames import earth_rotation_angle_rad
from catalog.astro.space_weather import DensityCorrection
from catalog.astro.surroundings import surroundings_table
from catalog.astro.time import from_utc
from catalog.formats.earth_orientation import read_earth_orientation
from catalog.formats.errors import FormatError
from catalog.formats.space_weather import read_space_weather
from catalog.formats.text import Text
from catalog.store.earth_orientation import follow_orientation
from catalog.store.files import receive, withdraw_rows
from catalog.store.weather import load_weather, store_correction

HEADER = "DATE,F10.7_OBS,F10.7_OBS_CENTER81,AP_AVG," + ",".join(f"AP{k}" for k in range(1, 9))


def weather_file(fluxes, aps=None):
    rows = [
        f"2025-09-{k + 1:02},{flux},100,{np.mean(ap):.0f},{','.join(map(str, ap))}"
        for k, (flux, ap) in enumerate(zip(fluxes, aps or [[5] * 8] * len(fluxes), strict=True))
    ]
    return "\n".join([HEADER, *rows]).encode()


@pytest.fixture
def give(engine, drain):
    def give(content):
        with engine.begin() as connection:
            file_id = receive(connection, "file", content).file_id
        drain(engine)
        with engine.connect() as connection:
            return connection.execute(sa.text(f"SELECT * FROM files WHERE id = {file_id}")).one()

    return give


@pytest.mark.parametrize(
    ("given", "used"),
    [
        ([94, 707.6, 116], [94, 105, 116]),
        ([222, 316, 218], [222, 220, 218]),
        ([110, 120, 560], [110, 120, 120]),
        ([560], [100]),
        ([277, 303, 336, 305], [277, 303, 336, 305]),
    ],
)
def test_a_radio_burst_is_replaced_with_a_note_and_an_active_region_is_kept(given, used):
    text = Text(weather_file(given))
    assert [day.f107 for day in read_space_weather(text)] == used
    assert ["radio burst" in note for note in text.notes] == [True] * (given != used)


def test_three_hour_ap_is_read_from_the_fixed_columns_too():
    line = (
        "2024 05 10 2601 20 27 27 23 20 37 77 87 87 383  12  12   9   7  22 179 300 300 105"
        " 1.9 8 172 227.9 0 179.6 162.8 223.4 176.2 162.9"
    )
    [day] = read_space_weather(Text(f"BEGIN OBSERVED\n{line}\nEND OBSERVED\n".encode()))
    assert day[1:] == (223.4, 176.2, 105, False, [12, 12, 9, 7, 22, 179, 300, 300])


def test_a_storm_that_was_measured_does_not_count_again_when_its_indices_come(give, connection):
    give(weather_file([100] * 5))
    time_s = from_utc("2025-09-02T00:00:00Z") - 37 + DAY_S * np.arange(25) / 8
    storm = np.outer(0.7 * (np.arange(25) > 16), np.ones(6))
    store_correction(connection, DensityCorrection(time_s, storm, 0 * storm), measured=True)
    connection.commit()
    before = load_weather(connection)
    connection.commit()
    give(weather_file([100] * 5, [[5] * 8] * 3 + [[180] * 8] * 2))
    after = load_weather(connection)
    assert after.ap_3h[3].tolist() == [180] * 8
    assert after.correction.log_factor[24, 2] < 0.4
    logs = [mean_log_density(time_s, np.array(450.0), weather) for weather in (before, after)]
    assert logs[1] == pytest.approx(logs[0], abs=0.02)
    assert after.correction.log_factor[-1] == pytest.approx(0, abs=0.01)


def fresher_finals():
    """The bundled table's first predicted days as measured ones, with UT1 later by 0.1 s."""
    lines = Path(IERS_A_FILE).read_text().splitlines()
    first = next(k for k, line in enumerate(lines) if line[57] == "P")
    return [
        f"{line[:57]}I{float(line[58:68]) + 0.1:10.7f}{line[68:]}" for line in lines[first:][:30]
    ]


def test_a_fresher_finals_file_turns_the_earth_until_it_is_withdrawn(give, connection):
    time_s = np.array([bundled_orientation().measured_until_s + 10 * DAY_S])
    days = (time_s // DAY_S).astype(int)
    before_rad, table = earth_rotation_angle_rad(time_s), surroundings_table(days)
    file = give("\n".join(fresher_finals()).encode())
    assert (file.state, file.counts, file.notes) == ("ingested", {"orientation_days": 30}, [])
    try:
        follow_orientation(connection)
        turned_rad = earth_rotation_angle_rad(time_s) - before_rad
        assert turned_rad == pytest.approx(0.1 * EARTH_ROTATION_RAD_S, rel=1e-3)
        assert not np.array_equal(surroundings_table(days), table)
        assert len(earth_orientation().time_s) == len(bundled_orientation().time_s)
    finally:
        withdraw_rows(connection, file.id)
        follow_orientation(connection)
    assert earth_rotation_angle_rad(time_s) == before_rad


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda line: line[:40], "not a whole line"),
        (lambda line: line[:58] + " 7.0000000" + line[68:], "UT1-UTC is never 7"),
        (lambda line: "", "does not follow"),
    ],
)
def test_a_damaged_finals_file_is_refused_at_its_line(damage, cause):
    lines = fresher_finals()
    lines[5] = damage(lines[5])
    with pytest.raises(FormatError, match=cause) as caught:
        read_earth_orientation(Text("\n".join(lines).encode()))
    assert caught.value.line in (6, 7)


def test_the_bundled_finals_file_reads_as_the_bundled_table():
    table = read_earth_orientation(Text(Path(IERS_A_FILE).read_bytes()))
    np.testing.assert_equal(tuple(table), tuple(bundled_orientation()))
