"""Charts of what telescopes see: a track on the sky, and the geostationary ring."""

import math

import numpy as np
from flask import Blueprint

from catalog.store.listings.records import fetch
from catalog.store.listings.ring import ring_objects, ring_tracklets
from catalog.store.listings.tracklets import measurements_query
from web.charts.catalogue import MOST_UCTS
from web.charts.figures import Figure, Trace, as_text, axis, column, dots, figure, links
from web.charts.objects import MOST_POINTS, chosen
from web.context import database
from web.formatting import called, utc

blueprint = Blueprint("optical_charts", __name__, url_prefix="/charts")

FIRST_ANGLE = axis("Longitude (° east)", range=[-180, 180], hoverformat=".2f")
RING_AXES = {
    "inclination": ("Inclination (°)", "inclination_deg"),
    "drift": ("Drift (°/day, eastward)", "drift_deg_day"),
    "eccentricity": ("Eccentricity", "eccentricity"),
}
LEAST_COSINE = 0.05  # of the declination: nearer the pole, the sky cannot be drawn to scale


@blueprint.get("/ring")
def ring() -> Figure:
    title, key = RING_AXES[chosen(list(RING_AXES))]
    found, traces = ring_objects(database()), []
    for series, status in enumerate(("confirmed", "lost", "candidate")):
        part = [it for it in found if it["status"] == status]
        pages = links("/objects", "Object", column(part, "id"))
        pages["hovertext"] = [as_text(called(it)) for it in part]
        x, y = column(part, "longitude_deg"), column(part, key)
        traces.append(dots(status.capitalize(), x, y, series, **pages))
    empty = "No object is near the ring."
    return figure(traces, FIRST_ANGLE, axis(title, zeroline=True), empty, showlegend=True)


@blueprint.get("/ring/tracklets")
def observations() -> Figure:
    found = ring_tracklets(database(), MOST_UCTS)
    x, y = column(found, "longitude_deg"), column(found, "latitude_deg")
    trace = dots("Uncorrelated", x, y, 0, **links("/ucts", "Tracklet", column(found, "id")))
    latitude = axis("Latitude (°)", zeroline=True)
    return figure([trace], FIRST_ANGLE, latitude, "No uncorrelated tracklet moves like the ring.")


@blueprint.get("/tracklets/<id:tracklet_id>/sky")
def sky(tracklet_id: int) -> Figure:
    """To scale, with east to the left as on the sky. Right ascension runs on through zero."""
    found = fetch(database(), measurements_query(tracklet_id).limit(MOST_POINTS))
    found = [it for it in found if None not in (it["first_angle_deg"], it["second_angle_deg"])]
    if not found:
        return {"empty": "It has no direction."}
    unwrapped = np.unwrap(column(found, "first_angle_deg"), period=360).tolist()
    found = [it | {"x": x} for it, x in zip(found, unwrapped, strict=True)]
    parts = {
        "Detections": [it for it in found if not it["set_aside"]],
        "Set aside": [it for it in found if it["set_aside"]],
        "First": found[:1],
    }
    traces: list[Trace] = [
        dots(name, column(part, "x"), column(part, "second_angle_deg"), series)
        | {"hovertext": [utc(time, seconds=True) for time in column(part, "time")]}
        for series, (name, part) in enumerate(parts.items())
    ]
    traces[0]["mode"], traces[2]["marker"]["size"] = "lines+markers", 11
    cosine = max(math.cos(math.radians(found[0]["second_angle_deg"])), LEAST_COSINE)
    return figure(
        traces,
        axis("Right ascension (°)", autorange="reversed", hoverformat=".5f"),
        axis("Declination (°)", scaleanchor="x", scaleratio=1 / cosine, hoverformat=".5f"),
        "It has no direction.",
    )
