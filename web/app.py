"""The Flask application."""

from flask import Flask
from sqlalchemy import Engine

from catalog.settings import Settings
from web.health import health_blueprint


def create_app(engine: Engine, settings: Settings) -> Flask:
    """Called once, before the port is opened. An OperatorError stops the service from starting."""
    app = Flask(__name__)
    app.register_blueprint(health_blueprint(engine, settings))
    return app
