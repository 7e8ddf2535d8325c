"""The process that sends alerts. It runs beside beat, so that a slow receiver delays no work."""

import time

from catalog.alerts.delivery import deliver
from catalog.jobs.trouble import tolerating_outages
from catalog.settings import Settings
from catalog.store.database import connect


def send_alerts(settings: Settings) -> None:
    engine = connect(str(settings.database_url))
    while True:
        with tolerating_outages():
            deliver(engine)
        time.sleep(settings.sweep_interval_s)
