"""The Flask application."""

from importlib import resources
from importlib.metadata import version

from flask import Flask, Response, send_file
from sqlalchemy import Engine

from catalog.settings import Settings
from web import api, api_approaches, context, errors, formatting, guards, login, openapi
from web.charts import approaches as approach_charts
from web.charts import atmosphere as atmosphere_charts
from web.charts import catalogue as catalogue_charts
from web.charts import objects as object_charts
from web.charts import optical as optical_charts
from web.charts import sensors as sensor_charts
from web.health import health_blueprint
from web.pages import (
    approaches,
    atmosphere,
    breakups,
    files,
    jobs,
    launches,
    objects,
    overview,
    review,
    ring,
    sensors,
    ucts,
)

MIB = 2**20
YEAR_S = 365 * 86400


def create_app(engine: Engine, settings: Settings) -> Flask:
    """Called once, before the port is opened. An OperatorError stops the service from starting."""
    app = Flask(__name__)
    app.config["MAX_CONTENT_LENGTH"] = settings.max_upload_mib * MIB
    app.json.sort_keys = False  # type: ignore[attr-defined]
    context.install(app, engine, settings)
    guards.install(app, engine, settings)
    errors.install(app)
    formatting.install(app)
    events = (breakups, launches, approaches, atmosphere, review)
    pages = (overview, *events, objects, ring, ucts, sensors, files, jobs, login)
    orbit_charts = (catalogue_charts, object_charts, approach_charts, atmosphere_charts)
    charts = (*orbit_charts, optical_charts, sensor_charts)
    for module in (*pages, *charts, api, api_approaches, openapi):
        app.register_blueprint(module.blueprint)
    app.register_blueprint(health_blueprint(engine, settings))
    app.jinja_env.globals["plotly_version"] = version("plotly")

    @app.get("/static/plotly.min.js")
    def plotly() -> Response:
        """Pages ask for it by its version, so a browser may keep it."""
        script = resources.files("plotly") / "package_data" / "plotly.min.js"
        return send_file(str(script), max_age=YEAR_S)

    return app
