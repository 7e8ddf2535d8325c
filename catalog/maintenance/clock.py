"""What time the data show, and when to doubt a leap in it: a mistyped date looks the same."""

from catalog.astro.constants import DAY_S

JUMP_S = 14 * DAY_S  # longer than an outage or a spell of cloud, shorter than a wrong month
AHEAD_S = DAY_S  # no time zone puts a measurement this far into the future
# One file can have a wrong date throughout. Deliveries that go on from it for a week do not.
CONTINUED_FILES, CONTINUED_S = 2, 7 * DAY_S
# Data this near to the day on which they came in are live. Older low orbits are not screened.
LIVE_S = 30 * DAY_S
STRAY_TRACKLETS = 10  # so many that belong to no object may have wrong dates, and move no present


def is_jump(from_s: float, to_s: float, now_s: float) -> bool:
    """Whether data leap too far, or from the past into what is still the future."""
    return to_s - from_s >= JUMP_S or from_s <= now_s < to_s - AHEAD_S


def is_borne_out(files: int, span_s: float) -> bool:
    """Whether the data beyond a jump are enough to believe it."""
    return files >= CONTINUED_FILES and span_s > CONTINUED_S
