"""The observer's guide runs as it is written."""

import csv
import re
import shlex

import numpy as np

from catalog.astro.sgp4 import ElementSets, sgp4_states_gcrf
from catalog.formats.text import Text
from catalog.formats.tle import read_tle, write_tle
from catalog.measurements.model import observe
from tests.camera import CAMERA, GUIDE, SENSORS_TOML, high_pass_s, iod_lines, rough_set, true_angles
from tests.pipeline.deliveries import satellites


def miss_deg(one, objects, row, time_s):
    """How far on the sky SGP4 puts an object from where it is, at the worst of some times."""
    sets = ElementSets(*(np.full(len(time_s), getattr(one, k)) for k in ElementSets._fields))
    ra, dec = observe(CAMERA, time_s, sgp4_states_gcrf(sets, time_s))[:, 2:].T
    true_ra, true_dec = true_angles(objects, row, time_s).T
    cos = np.sin(dec) * np.sin(true_dec) + np.cos(dec) * np.cos(true_dec) * np.cos(ra - true_ra)
    return np.degrees(np.arccos(cos)).max()


def test_the_guide_ends_with_named_passes_an_unknown_and_better_sets(
    orbcat, tmp_path, database_url
):
    orbcat.env |= {"ORBCAT_DATABASE_URL": database_url, "ORBCAT_WORKERS": "1"}
    objects, seen = satellites(3), [(0, 0), (0, 1), (1, 1), (2, 1)]
    passes = sorted((high_pass_s(objects, row, day)[0], row) for row, day in seen)
    times_s = {row: start_s + 10.0 * np.arange(4) for start_s, row in passes}
    lines = [k for at_s, row in passes for k in iod_lines(objects, row, at_s + 10.0 * np.arange(4))]
    given = [rough_set(objects, 0), rough_set(objects, 1, sign=-1)]
    (tmp_path / "sensors.toml").write_text(SENSORS_TOML)
    (tmp_path / "catalogue.tle").write_text(write_tle(given))
    (tmp_path / "night.iod").write_text("\n".join(lines) + "\n")

    commands = "".join(re.findall(r"```sh\n(.*?)```", GUIDE, re.S)).splitlines()
    _, links, tles, _ = (orbcat(*shlex.split(line)[1:], cwd=tmp_path).stdout for line in commands)
    named = [row["catalogue_number"] for row in csv.DictReader(links.splitlines())]
    assert sorted(named) == ["", "41001", "41001", "41002"]
    better = {one.catalogue_number: one for one in read_tle(Text(tles.encode()))}
    for row, old in enumerate(given):
        new, next_s = better[old.catalogue_number], high_pass_s(objects, row, 2)
        assert miss_deg(new, objects, row, times_s[row]) < 0.08
        assert miss_deg(new, objects, row, next_s) < 0.3 * miss_deg(old, objects, row, next_s)
