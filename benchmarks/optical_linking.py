"""CPU time to link optical tracklets, beside SSAPy: `python -m benchmarks.optical_linking [N]`.

N objects (default 25) in ten degrees of the ring are seen for two nights in Weigel's survey. Both
programs start from the same detections and end with groups of tracklets. SSAPy runs its
multiple-hypothesis tracker with its default and quickest propagator, the Keplerian one. That
leaves out the tides, so it is tried with several floors under the errors, and its best links count.
"""

import contextlib
import io
import sys
import time
import warnings
from importlib.metadata import version
from itertools import combinations

import numpy as np
from astropy import units
from astropy.table import QTable
from astropy.time import Time
from astropy.utils import iers
from ssapy import correlate_tracks

from benchmarks.timing import processor_times_s, spread
from catalog.astro.atmosphere import SpaceWeather
from catalog.astro.frames import gcrf_to_cirs
from catalog.astro.time import from_utc
from catalog.measurements.geometry import site_states_cirs
from catalog.measurements.observables import FIRST_ANGLE, SECOND_ANGLE
from catalog.simulate.campaigns import geostationary_survey
from catalog.tracking.batch import tracklets_from
from catalog.tracking.standalone import link_tracklets

iers.conf.auto_download = False

WEATHER = SpaceWeather.unknown()
GPS_ZERO_S = from_utc("1980-01-06T00:00:00Z")
FLOORS_ARCSEC = (2.3, 10, 30)  # the first is the error that a tracklet's detections truly share
KEPT_HYPOTHESES = 100  # its default of 10,000 is slower


def with_orbcat(tracks):
    tracklets = tracklets_from([(t.sensor, t.measurements) for t in tracks], WEATHER)
    links = link_tracklets(tracklets, WEATHER, [t.sensor for t in tracks])
    return [link.ids.tolist() for link in links]


def detection_table(tracks):
    """The detections as SSAPy takes them. Tracklets are numbered as orbcat numbers them."""
    time_s = np.concatenate([t.measurements.time_s for t in tracks])
    values = np.concatenate([t.measurements.values for t in tracks])
    sizes = np.concatenate([np.diff(t.measurements.starts) for t in tracks])
    sites = np.concatenate([site_states_cirs(t.sensor, t.measurements.time_s) for t in tracks])
    sites = 1000 * sites.reshape(-1, 2, 3) @ gcrf_to_cirs(time_s)
    columns = {
        "satID": np.arange(len(sizes)).repeat(sizes),
        "time": Time(time_s - GPS_ZERO_S, format="gps"),
        "ra": np.degrees(values[:, FIRST_ANGLE]) * units.deg,
        "dec": np.degrees(values[:, SECOND_ANGLE]) * units.deg,
        "sigma": np.full(len(time_s), np.degrees(tracks[0].sensor.sigma_angle_rad)) * units.deg,
        "rStation_GCRF": sites[:, 0] * units.m,
        "vStation_GCRF": sites[:, 1] * units.m / units.s,
    }
    return QTable(columns)


def with_ssapy(table, floor_arcsec, count):
    floor = floor_arcsec / 3600 * units.deg
    with contextlib.redirect_stdout(io.StringIO()), warnings.catch_warnings(action="ignore"):
        tracker = correlate_tracks.MHT(
            correlate_tracks.summarize_tracklets(table, posuncfloor=floor), nsat=max(count, 1000)
        )
        tracker.run(nkeepmax=KEPT_HYPOTHESES)
    best = max(tracker.hypotheses, key=lambda hypothesis: hypothesis.lnprob)
    return [track.satIDs for track in best.tracks]


def judge(name, groups, truth, costs_s):
    """Print the outcome, and return the true pairs that were linked less the false ones."""
    same = [truth[a] == truth[b] for group in groups for a, b in combinations(group, 2)]
    true, false = sum(same), len(same) - sum(same)
    print(f"{name:32} {spread(costs_s)} s; {true} true pairs, {false} false", flush=True)
    return true - false


def main(count=25):
    start_s, longitudes_rad = from_utc("2025-09-01T00:00:00Z"), tuple(np.radians([0, 10]))
    survey = geostationary_survey(start_s, count=count, days=2, longitudes_rad=longitudes_rad)
    tracks = [track for track in survey.tracks if len(track.object)]
    truth = np.concatenate([track.object for track in tracks])
    sizes = np.bincount(truth)
    print(f"{len(truth)} tracklets, with {(sizes * (sizes - 1)).sum() // 2} true pairs")
    groups, costs_s = with_orbcat(tracks), processor_times_s(lambda: with_orbcat(tracks))
    judge("orbcat", groups, truth, costs_s)
    table, outcomes = detection_table(tracks), []
    for floor_arcsec in FLOORS_ARCSEC:
        began = time.process_time()
        groups = with_ssapy(table, floor_arcsec, count)
        cost_s = time.process_time() - began
        name = f"SSAPy {version('llnl-ssapy')}, floor {floor_arcsec}″"
        outcomes.append((-judge(name, groups, truth, [cost_s]), cost_s))
    print(f"orbcat is {min(outcomes)[1] / np.median(costs_s):.0f} times as fast as SSAPy's best.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
