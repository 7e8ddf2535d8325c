"""How much data is worked at a time, with a database or without."""

from catalog.astro.constants import HOUR_S

# A backlog is worked this much at a time, so that new objects drain the UCTs as they would live.
WINDOW_S = 8 * HOUR_S
ARC_TRACKLETS = 16  # an orbit rests on its latest ones, so its cost does not grow with its history
