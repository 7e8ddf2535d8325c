"""Close approaches, and the state of the screening that finds them."""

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
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata, one_of

# One encounter of two objects. It keeps its id while better orbits move its time and its miss.
# Foreign keys would double the cost of a row, and a screening writes them by the hundred thousand.
approaches = Table(
    "approaches",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("first_id", BigInteger, nullable=False, index=True),
    Column("second_id", BigInteger, nullable=False, index=True),
    # `cleared`: the latest orbits no longer come that close, and the figures are the last that did.
    # `withdrawn`: an orbit that it rested on was withdrawn with a file.
    Column("state", Text, nullable=False),
    Column("tca_s", Double, nullable=False, index=True),
    Column("miss_km", Double, nullable=False),
    Column("speed_km_s", Double, nullable=False),
    Column("radius_km", Double, nullable=False),  # of both hard bodies together
    # These four are those of catalog.approaches.probability.
    Column("probability", Double, nullable=False),
    Column("probability_2d", Double, nullable=False),
    Column("worst_probability", Double, nullable=False),
    Column("method", Text, nullable=False),
    Column("states_gcrf", ARRAY(Double), nullable=False),  # the first object's, then the second's
    Column("covariances_rtn", ARRAY(Double), nullable=False),  # likewise, as lower triangles
    Column("first_orbit_id", BigInteger),  # the versions that gave these figures, where known
    Column("second_orbit_id", BigInteger),
    one_of("state", "open", "cleared", "passed", "withdrawn"),
    one_of("method", "2d", "curved", "3d"),
    CheckConstraint("first_id < second_id", name="order"),
    Index("approaches_open_idx", "probability", postgresql_where=text("state = 'open'")),
)

# What each screening that looked at an approach found. One that cleared it found nothing.
approach_history = Table(
    "approach_history",
    metadata,
    Column("approach_id", BigInteger, primary_key=True),
    Column("screening_id", BigInteger, primary_key=True),
    Column("as_of_s", Double, nullable=False),  # the start of that screening
    Column("tca_s", Double),
    Column("miss_km", Double),
    Column("probability", Double),
)

# The satellites that operators care about.
protected_objects = Table(
    "protected_objects",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    Column("radius_km", Double, nullable=False),
    Column("passed_to", BigInteger),  # the object that it was merged into, once that has its size
)

screenings = Table(
    "screenings",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("requested_at", DateTime(timezone=True), nullable=False, server_default=func.now()),
    Column("opened", Boolean, nullable=False, server_default="false"),
    Column("start_s", Double),  # until it opens, empty for the catalogue's present
    Column("end_s", Double),
    Column("changed", Integer),  # objects that are new to it, or have a new orbit or size
)

# The objects as the latest screening took them.
screened_objects = Table(
    "screened_objects",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),  # the object's
    Column("orbit_id", BigInteger, nullable=False),
    Column("reach_km", Double, nullable=False),
    Column("radius_km", Double, nullable=False),
    Column("orbits_digest", BigInteger, nullable=False),  # of all the orbits that it may go by
    Column("next_span", Integer, nullable=False),  # the first that it has no ephemeris for
    Column("to_predict", Boolean, nullable=False),
    Index("screened_objects_pending_idx", "id", postgresql_where=text("to_predict")),
)

# Time is screened in spans, which are numbered from J2000 (catalog.approaches.ephemeris).
screened_spans = Table(
    "screened_spans",
    metadata,
    Column("id", BigInteger, primary_key=True, autoincrement=False),
    Column("screening_id", BigInteger, nullable=False),  # the last that finished it, or 0
    Column("to_screen", Boolean, nullable=False),
)

ephemerides = Table(
    "ephemerides",
    metadata,
    Column("span", Integer, primary_key=True),
    Column("object_id", BigInteger, primary_key=True),
    Column("from_s", Double, primary_key=True),  # the time in which this is the object's best orbit
    Column("to_s", Double, nullable=False),
    Column("orbit_id", BigInteger, nullable=False),
    Column("from_first", Boolean, nullable=False),  # it is predicted from that version's first end
    Column("screening_id", BigInteger, nullable=False),  # that made it
    Column("nodes", ARRAY(Double), nullable=False),  # mean elements, node after node
    Column("error_km", Double, nullable=False),  # of interpolating between them
)
