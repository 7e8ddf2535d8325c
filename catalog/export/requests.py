"""What can be exported, and with which options. The command and the web both go by these."""

from typing import Literal

from pydantic import Field

from catalog.export.selection import Selection, Time
from catalog.store.listings.records import WITHOUT_NUL


class OrbitsAt(Selection):
    at: Time | None = Field(default=None, description="The epoch. Without it, each orbit's own.")


class Tle(OrbitsAt):
    """Two-line element sets, fitted to our orbits."""

    names: bool = Field(default=True, description="A line with the name above each set.")


class Omm(OrbitsAt):
    """CCSDS OMM: the same element sets with more digits, any number, and their fit errors."""

    encoding: Literal["xml", "json", "kvn"] = "xml"


class Opm(OrbitsAt):
    """CCSDS OPM: a GCRF state and its covariance for each object."""


class Oem(Selection):
    """CCSDS OEM: a GCRF ephemeris for each object."""

    start: Time | None = Field(default=None, description="Without it, the catalogue's present.")
    stop: Time | None = Field(default=None, description="Without it, a day after the start.")
    step_s: float = Field(default=60.0, ge=0.01)
    covariance: bool = Field(default=False, description="Give each state's covariance.")


class Tdm(Selection):
    """CCSDS TDM: the measurements of tracklets, under their objects' numbers."""

    start: Time | None = None
    stop: Time | None = None
    sensor: str | None = Field(default=None, pattern=WITHOUT_NUL)
    uncorrelated: bool = Field(default=False, description="Only tracklets with no object.")


class Objects(Selection):
    """The list of objects, with their analyst numbers."""

    format: Literal["csv", "json"] = "csv"


class Passes(Selection):
    """When sensors can see objects."""

    sensor: str | None = None
    start: Time | None = None
    hours: float = Field(default=24.0, ge=0.001, le=30 * 24)
    every: bool = False


REQUESTS: dict[str, type[Selection]] = {
    model.__name__.lower(): model for model in (Tle, Omm, Opm, Oem, Tdm, Objects)
}
