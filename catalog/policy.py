"""The thresholds that are an operator's to choose. `catalog.settings` reads them."""

from typing import NamedTuple


class Policy(NamedTuple):
    """How much evidence a decision takes, and how much data is worked at a time."""

    # Three tracklets can fit one orbit by chance where fragments fly together.
    tracklets_to_confirm: int = 4
    # A new orbit takes a known object's identity unasked at these odds; at less, an operator does.
    identity_odds: float = 199.0
    # At nine detections in ten passes, five misses in a row happen by chance once in 100,000.
    misses_to_lose: int = 5
    # A backlog is worked this much at a time, so that new objects drain the UCTs as they come.
    window_hours: float = 8.0


DEFAULT_POLICY = Policy()
