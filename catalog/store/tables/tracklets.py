"""Tracklets, what each is reduced to, and the links that are proposed between them."""

from sqlalchemy import (
    BigInteger,
    Boolean,
    Column,
    Double,
    ForeignKey,
    Identity,
    Index,
    Integer,
    LargeBinary,
    SmallInteger,
    Table,
    Text,
    text,
)
from sqlalchemy.dialects.postgresql import ARRAY

from catalog.store.tables.schema import metadata, one_of

# A stretch of data time that is worked as one. `stage` is the closing step that it waits for.
windows = Table(
    "windows",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("clock_s", Double, nullable=False),  # the latest data so far; late files leave it alone
    Column("late", Boolean, nullable=False, server_default="false"),  # it ends before the clock
    Column("stage", Text),
    one_of("stage", "calibrate", "breakups", "close"),
)

# A UCT is an admitted tracklet with no object. The one column for the object is what keeps a
# tracklet from having two owners.
tracklets = Table(
    "tracklets",
    metadata,
    Column("id", BigInteger, Identity(), primary_key=True),
    # Foreign keys to the sensor, the file and the window would double the cost of a row.
    Column("sensor_id", Text, nullable=False),
    Column("label", Text, nullable=False),
    Column("formed", Boolean, nullable=False, server_default="false"),  # the label is our own
    Column("file_id", BigInteger, nullable=False),
    Column("start_s", Double, nullable=False),
    Column("end_s", Double, nullable=False),
    Column("detections", Integer, nullable=False),
    Column("claimed_number", BigInteger),  # the identity that the sensor gave: a hint, no more
    Column("tropospheric_delay", Boolean),  # whether its ranges carry it, if its file said so
    Column("state", Text, nullable=False, server_default="new"),
    Column("window_id", BigInteger),
    Column("stage", Text),  # the linking step that it waits for
    Column("log_crowding", Double),  # the density of new objects around it
    Column("object_id", ForeignKey("objects.id")),
    Column("linked_by", Text),
    Column("linked_s", Double),  # the catalogue's clock when it joined a confirmed object
    Column("linked_in", BigInteger),  # the window that was open then
    Column("checked", Boolean, nullable=False, server_default="false"),  # its object's fit held it
    Column("log_odds", Double),  # of being its object's rather than an unknown one's
    # The rest is from the first fit that held it, against the orbit of the other tracklets.
    Column("chi2", Double),
    Column("residuals", ARRAY(Double)),  # km, km/s, rad, rad, s: range, its rate, the angles, time
    Column("residual_sigmas", ARRAY(Double)),
    # `aged`: uncorrelated, from a sensor with false alarms, and gone from the working pool.
    one_of("state", "new", "admitted", "unusable", "aged"),
    one_of("stage", "enlist", "gate", "correlate", "grow", "resolve"),
    one_of("linked_by", "association", "hypothesis", "operator"),
    # A step updates a whole window's rows at once, and so doubles their entries for a while.
    Index(None, "sensor_id", "end_s", postgresql_with={"fillfactor": 45}),
    Index(None, "start_s", postgresql_with={"fillfactor": 45}),
    Index(None, "object_id", "start_s", postgresql_where=text("object_id IS NOT NULL")),
    Index("tracklets_new_idx", "start_s", postgresql_where=text("state = 'new'")),
    Index("tracklets_stage_idx", "stage", postgresql_where=text("stage IS NOT NULL")),
    # These two let pages list and count the UCTs, however many false alarms have aged.
    Index(
        "tracklets_pool_idx",
        "start_s",
        postgresql_include=["sensor_id", "detections", "object_id"],
        postgresql_where=text("linked_s IS NULL AND state = 'admitted'"),
    ),
    Index(
        "tracklets_aged_idx",
        "sensor_id",
        postgresql_where=text("linked_s IS NULL AND state = 'aged'"),
    ),
)


def _tracklet(name: str) -> Column[int]:
    return Column(name, ForeignKey("tracklets.id", ondelete="CASCADE"), primary_key=True)


# NaN marks what a tracklet is too short, or of the wrong kind, to give.
attributables = Table(
    "attributables",
    metadata,
    _tracklet("tracklet_id"),
    Column("epoch_s", Double, nullable=False),
    Column("position_cirs_km", ARRAY(Double), nullable=False),
    Column("position_covariance_km2", ARRAY(Double), nullable=False),
    Column("range_rate_km_s", Double, nullable=False),
    Column("range_rate_sigma_km_s", Double, nullable=False),
    Column("angles_rad", ARRAY(Double)),  # a telescope's right ascension and declination
    Column("angle_rates_rad_s", ARRAY(Double)),  # on the sky: eastward and northward
    Column("angles_covariance", ARRAY(Double)),  # of those four, row after row
    Column("semi_major_axis_km", Double, nullable=False),  # these four are of its lone orbit
    Column("eccentricity", Double, nullable=False),
    Column("inclination_rad", Double, nullable=False),
    Column("node_rad", Double, nullable=False),
    Column("scatter", ARRAY(Double), nullable=False),  # of each observable within the pass
    Column("biases", ARRAY(Double), nullable=False),  # taken off, in the order of `residuals`
    Column("reduction", LargeBinary, nullable=False),  # see catalog.store.reduction_layout
)

candidate_pairs = Table(
    "candidate_pairs",
    metadata,
    Column("tracklet_id", BigInteger, primary_key=True),
    Column("partner_id", BigInteger, primary_key=True, index=True),
    Column("revolutions", SmallInteger, primary_key=True),
    Column("gate_chi2", Double, nullable=False),
    Column("verdict", Text),  # empty until it is fitted
    Column("chi2", Double),
    Column("score", Double),  # log odds
    Column("orbit", ARRAY(Double)),  # at the tracklet's epoch; before the fit, its start
    one_of("verdict", "passed", "no orbit", "residuals", "perigee", "odds"),
)

hypotheses = Table(
    "hypotheses",
    metadata,
    Column("members", ARRAY(BigInteger), primary_key=True),  # tracklets, by rising id
    Column("score", Double, nullable=False),  # log odds
    Column("epoch_s", Double, nullable=False),
    Column("orbit", ARRAY(Double), nullable=False),
    Column("rejected_by", Text),  # an operator's word also bars any two of the members
    one_of("rejected_by", "fit", "operator"),
)

# The tracker's claims: each tracklet that fits an object other than its owner. A refuted claim
# stays for a time, so that the next search does not bring it up again.
matches = Table(
    "matches",
    metadata,
    Column("object_id", BigInteger, primary_key=True),
    Column("tracklet_id", BigInteger, primary_key=True, index=True),
    Column("log_odds", Double, nullable=False),
    Column("late_s", Double, nullable=False, server_default="0"),  # against the object's prediction
    Column("probability", Double),  # once `assign` has weighed it
    Column("made_s", Double, nullable=False, server_default="0"),  # on the catalogue's clock
)

# Links that are not to be made again: for the rest of the window, or ever if an operator said so.
refusals = Table(
    "refusals",
    metadata,
    Column("object_id", ForeignKey("objects.id"), primary_key=True),
    _tracklet("tracklet_id"),
    Column("by_operator", Boolean, nullable=False, server_default="false"),
)
