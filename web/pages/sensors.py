"""The sensors: where they look, how much they give, and how well."""

import math

from flask import Blueprint, render_template

from catalog.store.listings.inputs import SENSORS
from catalog.store.listings.records import fetch
from catalog.store.listings.tracklets import RESIDUALS
from catalog.store.sensors import load_sensors
from web.context import database

blueprint = Blueprint("sensors", __name__)


@blueprint.get("/sensors")
def index() -> str:
    return render_template(
        "sensors.html",
        health=fetch(database(), SENSORS),
        sensors=load_sensors(database()),
        scales=[scale for _, _, scale in RESIDUALS],
        degrees=math.degrees,
    )
