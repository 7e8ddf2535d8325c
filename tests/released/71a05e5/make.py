"""Made the files in this folder. It needs the code of commit 71a05e5, and runs with no other:

git worktree add /tmp/released 71a05e5 && pip install /tmp/released
python -P tests/released/71a05e5/make.py
"""

import runpy
import shutil
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from catalog.alerts import receivers
from catalog.alerts.delivery import deliver
from catalog.alerts.outbox import raise_alerts
from catalog.alerts.reports import KINDS
from catalog.astro.constants import DAY_S, HOUR_S
from catalog.formats.oem import write_oem
from catalog.formats.records import StateVector
from catalog.pipeline.inputs.withdrawal import withdraw
from catalog.review import batches
from catalog.simulate.fleets import thrusting
from catalog.simulate.objects import Burn, make_objects, states_at, with_burn
from catalog.simulate.population import keplerian_states
from catalog.store.protection import protect
from catalog.store.retention import archive_day, day_of
from catalog.store.screenings import request_screening

HERE = Path(__file__).parent
making = SimpleNamespace(**runpy.run_path(str(HERE.parent / "making.py")))
planted = SimpleNamespace(**runpy.run_path(str(HERE.parents[1] / "approaches/planted.py")))
loopback = SimpleNamespace(**runpy.run_path(str(HERE.parents[1] / "alerts/conftest.py")))
START_S = making.START_S
# Rows of the extra objects. The twins fly a few hundred metres apart.
CLIMBS, PLANS, TWIN, OTHER_TWIN = range(4)
MEETING_S = START_S + 3.2 * DAY_S


def extra_objects():
    nodes, phases = np.array([0.5, 2.5, 4.5, 4.5]), np.array([0.0, 1.0, 2.0, 2.00006])
    objects = make_objects(START_S, keplerian_states(600, 0.001, 1.3, nodes, 0, phases))
    objects = thrusting(objects, CLIMBS, (START_S + HOUR_S, START_S + 3 * DAY_S), 4.0)
    return with_burn(objects, Burn(PLANS, START_S + 1.2 * DAY_S, (0, 0.001, 0)))


def ephemeris(objects, row, number, times_s):
    states = states_at(objects, np.full(len(times_s), row), times_s)
    pairs = zip(times_s.tolist(), states, strict=True)
    return write_oem([StateVector(number, f"SAT {number}", None, *pair) for pair in pairs])


class Maker(making.Maker):
    def give_orbits(self, folder):
        extra = extra_objects()
        self.give_catalogue(folder, making.simulate(folder, extra))
        times_s = START_S + np.arange(0.8 * DAY_S, 1.6 * DAY_S, 120.0)
        self.give("plan.oem", ephemeris(extra, PLANS, 70001 + making.EXTRA + PLANS, times_s))
        with self.engine.begin() as connection, loopback.Receiver(loopback.Hook) as hook:
            url = f"json://127.0.0.1:{hook.server_port}/orbcat?+X-Key=released-secret"
            receivers.save(connection, "duty", url, list(KINDS), replace=False)

    def plant_a_meeting(self):
        """Two satellites that no sensor has seen pass 20 m apart, and one is protected."""
        first = keplerian_states(900, 0.001, 1.0)[0]
        states = np.array([first, planted.crossing(first, 1.0, (0.02, 0, 0))])
        pair = planted.wound_back(MEETING_S, states, START_S + 2.3 * DAY_S)
        times_s = START_S + 2.3 * DAY_S + np.arange(0, 3 * HOUR_S, 120.0)
        for row, number in enumerate((40001, 40002)):
            self.give(f"{number}.oem", ephemeris(pair, row, number, times_s))
        self.drain()
        (protected,) = self.ids("SELECT id FROM objects WHERE catalogue_number = 40001")
        with self.engine.begin() as connection:
            protect(connection, protected, 0.06)
            request_screening(connection)
        self.drain()

    def finish(self):
        with loopback.Receiver(loopback.Hook) as hook:
            hook.start()
            with self.engine.begin() as connection:
                url = f"json://127.0.0.1:{hook.server_port}/orbcat?+X-Key=released-secret"
                receivers.save(connection, "duty", url, list(KINDS), replace=True)
            assert deliver(self.engine, at_once=True)
        self.plant_a_meeting()
        shutil.rmtree(HERE / "archive", ignore_errors=True)
        with self.engine.begin() as connection:
            raise_alerts(connection)  # these stay owed
            batches.accept(connection, batches.Batch(why="a clean cloud", breakup=1), "olga")
            archive_day(connection, day_of(START_S + HOUR_S), Path("/tmp/orbcat-released-archive"))
        shutil.copytree("/tmp/orbcat-released-archive", HERE / "archive")


if __name__ == "__main__":
    making.make(Maker(HERE, withdraw))
    shutil.rmtree("/tmp/orbcat-released-archive")
