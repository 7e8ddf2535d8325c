"""How well and how fast tracklets are formed from simulated detections that have no label.

python -m benchmarks.forming
"""

import time

import numpy as np

from catalog.astro.time import from_utc
from catalog.measurements.forming import form_tracklets
from catalog.simulate.campaigns import eccentric_survey, fence_survey, geostationary_survey
from catalog.simulate.scoring import score_forming

START_S = from_utc("2025-09-01T00:00:00Z")
CASES = {
    "fence, 1 day, 1 alarm/s": lambda: fence_survey(START_S, days=1),
    "fence, 6 h, 10 alarms/s": lambda: fence_survey(START_S, days=0.25, false_alarms_per_s=10),
    "geostationary, 5 days": lambda: geostationary_survey(START_S, days=5),
    "eccentric, 3 days": lambda: eccentric_survey(START_S),
}


def main() -> None:
    print(f"{'':26}detections  passes   exact  impure  of false alarms  CPU s")
    for name, simulate in CASES.items():
        totals, cpu_s = np.zeros(5, dtype=int), 0.0
        for tracks in simulate().tracks:
            _, time_s, values = tracks.measurements
            start_s = time.process_time()
            formed = form_tracklets(tracks.sensor, time_s, values)
            cpu_s += time.process_time() - start_s
            totals += [len(time_s), *score_forming(tracks, formed)]
        detections, passes, exact, impure, spurious = totals
        print(
            f"{name:26}{detections:10,}{passes:8,}{exact / passes:8.1%}{impure:8,}"
            f"{spurious:17,}{cpu_s:7.1f}"
        )


if __name__ == "__main__":
    main()
