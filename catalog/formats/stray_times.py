"""The few rows of a file whose date is far from that of the rest: typing errors, most likely."""

from collections import Counter
from typing import NamedTuple

import numpy as np

from catalog.astro.constants import DAY_S
from catalog.astro.time import to_utc
from catalog.formats.errors import FormatError
from catalog.formats.records import Detections, take_rows
from catalog.formats.text import Text

_NEAR_DAYS = 2  # a weekend's gap is no sign of a fault; nor is one shorter than the rest spans
# From so many days away, this share of a file's rows, or this number, is few. A late pass may
# really be a week from the others; a wrong month or year is the likelier the farther it is.
_FEW = ((300, 0.25, 3), (25, 0.1, 3), (_NEAR_DAYS, 0.05, 0))


class Span(NamedTuple):
    """The times that the rest of a file covers."""

    start_s: float
    end_s: float


class StrayTimesError(FormatError):
    """Only the whole file shows which rows stray. It can be read again within `span`."""

    def __init__(self, span: Span, day: int, line: int) -> None:
        super().__init__(_cause(day * DAY_S + DAY_S / 2, span, exact=False), line)
        self.span = span


class DayCount:
    """Counts a file's rows by day, batch by batch."""

    def __init__(self) -> None:
        self._rows: Counter[int] = Counter()
        self._lines: dict[int, int] = {}

    def add(self, found: Detections) -> None:
        """Count some more rows."""
        days, firsts, counts = np.unique(
            (found.time_s // DAY_S).astype(np.int64), return_index=True, return_counts=True
        )
        self._rows.update(dict(zip(days.tolist(), counts.tolist(), strict=True)))
        self._lines = (
            dict(zip(days.tolist(), found.line[firsts].tolist(), strict=True)) | self._lines
        )

    def conclude(self) -> None:
        """Raise `StrayTimesError` if any row strays."""
        if not self._rows:
            return
        first, last = _body_days(self._rows)
        if strays := [day for day in self._rows if not first <= day <= last]:
            day = min(strays, key=self._lines.__getitem__)
            raise StrayTimesError(Span(first * DAY_S, (last + 1) * DAY_S), day, self._lines[day])


def within(found: Detections, span: Span, text: Text) -> Detections:
    """The rows in the span. Each of the others is named."""
    inside = (span.start_s <= found.time_s) & (found.time_s < span.end_s)
    for row in np.flatnonzero(~inside):
        text.skip_record(FormatError(_cause(found.time_s[row], span, exact=True), found.line[row]))
    return found if inside.all() else take_rows(found, np.flatnonzero(inside))


def _cause(time_s: float, span: Span, *, exact: bool) -> str:
    days = max(time_s - span.end_s, span.start_s - time_s) / DAY_S
    side = "after" if time_s > span.start_s else "before"
    subject = f"its date, {to_utc(float(time_s))[:10]}," if exact else "its date"
    return (
        f"{subject} is some {days:,.0f} days {side} the rest of the file. Mend it, or give it in "
        "a file of its own if it is right"
    )


def _body_days(rows: Counter[int]) -> tuple[int, int]:
    """Grow the shortest run of days that holds most rows, by whatever is near it or not few."""
    days = np.array(sorted(rows))
    before = np.cumsum([0, *(rows[day] for day in days.tolist())])
    total = int(before[-1])
    ends = np.searchsorted(before, before[:-1] + total / 2, side="right") - 1
    starts = np.flatnonzero(ends < len(days))
    start = starts[np.argmin(days[ends[starts]] - days[starts])]
    first, last = int(days[start]), int(days[ends[start]])

    runs = np.split(days, np.flatnonzero(np.diff(days) > _NEAR_DAYS) + 1)
    outside = [(int(run[0]), int(run[-1]), sum(rows[day] for day in run.tolist())) for run in runs]
    grown = True
    while grown:
        strays, grown = [], False
        for run in outside:
            gap_days = max(run[0] - last, first - run[1])
            if gap_days > max(_NEAR_DAYS, last - first) and _is_few(run[2], total, gap_days):
                strays.append(run)
            else:
                first, last, grown = min(first, run[0]), max(last, run[1]), True
        outside = strays
    return first, last


def _is_few(count: int, total: int, gap_days: int) -> bool:
    share, number = next((share, number) for days, share, number in _FEW if gap_days >= days)
    return count <= max(share * total, number)
