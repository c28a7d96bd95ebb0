"""From a run's seconds to the times that a clock on the wall shows."""

import datetime as dt

import numpy as np
import pandas as pd

from fleetsim.demand.times import day_of, offsets_of_clock_s
from fleetsim.scenario.time import DAY_S, TimeSettings


class Clock:
    """The local clock of one run."""

    def __init__(self, span: TimeSettings, date_of_trips: dt.date | None) -> None:
        self._start_s, self._date = span.start_s, date_of_trips or span.date
        # A time without a date is read as it stands, whatever the clocks do on that day.
        self._zone = span.timezone if date_of_trips else None

    @property
    def note(self) -> str:
        """How to read the times."""
        if self._date is None:
            return (
                "Times count from midnight of the first day, so 25:10 is 01:10 on the next. "
                "Day -1 is the day before."
            )
        if self._zone is None:
            return "Times are on the clock of the run's start. They follow no change of the clocks."
        return f"Times are on the local clock of {self._zone}."

    def times(self, time_s: pd.Series) -> pd.Series:
        """Return times to the second. One that is infinite is missing."""
        whole_s = (time_s.astype(np.float64).replace(np.inf, np.nan) + 0.5) // 1
        elapsed: pd.Series = whole_s.astype("m8[s]")
        if self._date is None:
            return elapsed
        times: pd.Series = elapsed + np.datetime64(self._date, "s")
        if self._zone is None:
            return times
        # Seconds elapse from the start of the time span, on the clock as it was then.
        start_s = np.array([day_of(self._date) * DAY_S + self._start_s])
        utc: pd.Series = times - np.timedelta64(
            int(offsets_of_clock_s(start_s, self._zone)[0]), "s"
        )
        local = pd.DatetimeIndex(utc).tz_localize("UTC").tz_convert(self._zone)
        return pd.Series(local.tz_localize(None), times.index)
