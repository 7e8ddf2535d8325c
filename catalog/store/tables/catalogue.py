"""Objects, their orbits, and what has happened to them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    CheckConstraint,
    Column,
    DateTime,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    Table,
    Text,
    func,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from catalog.store.tables.schema import metadata, one_of

objects = Table(
    "objects",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("status", Text, nullable=False),
    Column("reason", Text),  # why it is lost, re-entered or dissolved
    Column("catalogue_number", BigInteger, unique=True),
    Column("name", Text),
    Column("designator", Text),
    Column("merged_into", ForeignKey("objects.id")),
    Column("orbit_id", ForeignKey("orbits.id", use_alter=True)),  # the current version
    Column("probability", Double),  # of the hypothesis that made it
    Column("tracklets", Integer, nullable=False, server_default="0"),
    Column("first_seen_s", Double),
    Column("last_seen_s", Double),
    Column("confirmed_s", Double),  # the catalogue's clock when it was confirmed or imported
    Column("confirmed_in", BigInteger),  # the window in which tracklets confirmed it
    Column("missed_passes", Integer, nullable=False, server_default="0"),  # since it was last seen
    # The steps that it waits for.
    Column("to_fit", Boolean, nullable=False, server_default="false"),
    Column("to_confirm", Boolean, nullable=False, server_default="false"),  # if that fit holds
    Column("to_search", Text),
    Column("to_identify", Boolean, nullable=False, server_default="false"),
    Column("to_watch", Boolean, nullable=False, server_default="false"),
    one_of("status", "candidate", "confirmed", "lost", "re-entered", "merged", "dissolved"),
    one_of("to_search", "fresh", "pool"),
    CheckConstraint("(status = 'merged') = (merged_into IS NOT NULL)", name="merged_into"),
    Index(None, "status"),
    Index(
        "objects_pending_idx",
        "id",
        postgresql_where=text("to_fit OR to_search IS NOT NULL OR to_identify OR to_watch"),
    ),
)

# Every version is kept. `parameters` are those of catalog.astro.parameters, and
# catalog.store.orbits lays out their covariance. A fit gives the orbit at both ends of its arc, to
# predict either way.
orbits = Table(
    "orbits",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("object_id", ForeignKey("objects.id"), nullable=False),
    Column("source", Text, nullable=False),
    Column("epoch_s", Double, nullable=False),
    Column("parameters", ARRAY(Double), nullable=False),
    Column("covariance", ARRAY(Double), nullable=False),
    Column("first_epoch_s", Double, nullable=False),
    Column("first_parameters", ARRAY(Double), nullable=False),
    Column("first_covariance", ARRAY(Double), nullable=False),
    Column("habits", ARRAY(Double)),  # those of catalog.estimation.manoeuvres, at each end
    Column("first_habits", ARRAY(Double)),
    # The filter made it, so its first end owes nothing to later tracklets, and can start the next
    # run.
    Column("filtered", Boolean, nullable=False, server_default="false"),
    Column("tracklets", Integer, nullable=False),  # in the arc
    Column("chi2", Double, nullable=False),  # if it was carried on, of the added tracklets
    # The same orbit, for people to read and search. Elements are mean ones.
    Column("semi_major_axis_km", Double, nullable=False),
    Column("eccentricity", Double, nullable=False),
    Column("inclination_rad", Double, nullable=False),
    Column("node_rad", Double, nullable=False),
    Column("perigee_rad", Double, nullable=False),
    Column("sigma_position_km", Double, nullable=False),
    # `proposed` starts a candidate's first fit. `discredited` rested on something that was wrong.
    one_of("source", "imported", "proposed", "fitted", "discredited"),
    Index(None, "object_id", "epoch_s", "id"),
    # Lets the dashboard search and sort by orbit without reading the covariances.
    Index(
        "orbits_shape_idx",
        "id",
        "semi_major_axis_km",
        "eccentricity",
        "inclination_rad",
        "sigma_position_km",
    ),
)

events = Table(
    "events",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("kind", Text, nullable=False),
    Column("object_id", ForeignKey("objects.id"), nullable=False, index=True),
    Column("other_id", ForeignKey("objects.id")),  # the object that was merged into this one
    Column("time_s", Double, nullable=False, index=True),  # of the burn, or when it was noticed
    Column("summary", Text, nullable=False),
    Column("evidence", JSONB, nullable=False),
    Column("recorded_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    one_of(
        "kind", "new", "lost", "recovered", "merged", "manoeuvred", "re-entered", "disagreement"
    ),
)

# Known objects that a new one may be, where no match was clear.
identifications = Table(
    "identifications",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("known_id", ForeignKey("objects.id"), primary_key=True),
    Column("probability", Double, nullable=False),
    Column("evidence", JSONB, nullable=False),
    Column("rejected", Boolean, nullable=False, server_default="false"),  # by an operator, for good
)

# Our own numbers for exported objects that have no outside one. No row is ever changed or deleted.
analyst_numbers = Table(
    "analyst_numbers",
    metadata,
    Column("number", BigInteger, primary_key=True, autoincrement=False),
    Column("object_id", ForeignKey("objects.id"), nullable=False),
)
