"""When a leap in the data's time is to be doubted, since a mistyped date looks the same."""

from catalog.astro.constants import DAY_S

JUMP_S = 14 * DAY_S  # longer than an outage or a spell of cloud, shorter than a wrong month
# One file can have a wrong date throughout. Deliveries that go on from it for a week do not.
CONTINUED_FILES, CONTINUED_S = 2, 7 * DAY_S


def is_borne_out(files: int, span_s: float) -> bool:
    """Whether the data beyond a jump are enough to believe it."""
    return files >= CONTINUED_FILES and span_s > CONTINUED_S
