"""Calls by day and interval, and the demand of one day to plan for."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property

import numpy as np

from ...algorithms.dates import weekday_of
from ...errors import InputError
from ...gaps import UNLIKELY, empty_stretches, name_stretches, with_edges
from ...text import DAY_S, format_clock, format_duration
from ..reader.layout import count_of
from .calendar import choose_days, day_name, days_spanned, lacks_year
from .columns import UNDATED
from .intervals import BUSY
from .log import CallLog, mean_patience

_DAYS_TO_MEASURE = 5
_SHORT_GAP_S = 1800
_STRAY_SHARE = 0.02  # of a like day's calls
_WEEKS_FOR_A_HABIT = 3


@dataclass(frozen=True)
class Demand:
    """The expected calls of one day, in equal intervals without gaps.

    Attributes:
        label: Which day, like "the mean of 5 weekdays".
        start_s: The start of the first interval, in seconds after midnight.
        interval_s: The length of an interval, in seconds.
        calls: The expected calls in each interval.
        aht_s: The mean handle time of the calls that arrive in each interval, in seconds.
        handle_times: The handle times observed in a log, in seconds.
        patience_s: The mean time that callers wait before hanging up, estimated from a log.
        daily_sd: The s.d. of a factor with mean 1 on the whole day's volume, beyond Poisson noise.
        notes: The columns used and everything assumed.
        summary: What was read, for a planner to check first.
        warnings: What may make a plan for this demand wrong.
        patience_warnings: A further warning, which matters only if no patience is given.
        weekdays: The days of the week that were averaged, with Monday as 0. Empty if the files do not tell.
    """

    label: str
    start_s: int
    interval_s: int
    calls: np.ndarray
    aht_s: np.ndarray
    handle_times: np.ndarray | None = None
    patience_s: float | None = None
    daily_sd: float | None = None
    notes: tuple[str, ...] = ()
    summary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    patience_warnings: tuple[str, ...] = ()
    weekdays: frozenset[int] = frozenset()


@dataclass(frozen=True)
class CallHistory:
    """What was read from files of calls. A day that runs past midnight goes by the date on which it began.

    Attributes:
        name: The files' name.
        days: The dates, rising, as `datetime64[D]`.
        start_s: The start of the first interval, in seconds after midnight.
        interval_s: The length of an interval, in seconds.
        calls: The calls by (day, interval), NaN where the files have nothing. See also `observed`.
        aht_s: The mean handle time in seconds, likewise.
        timed: The number of calls behind each handle time.
        notes: The columns used and everything assumed.
        log: The single calls, if the files were logs.
        log_days: The working day of each call in the log.
        date_order: How to read a date like 01/02/03 that is given to `demand`.
        summary: What was read, for a planner to check first.
        warnings: What may make a plan from this history wrong.
        patience_warnings: A further warning, which matters only if no patience is given.
        file_summary: The lines of `summary` that are about the files' rows and columns.
    """

    name: str
    days: np.ndarray
    start_s: int
    interval_s: int
    calls: np.ndarray
    aht_s: np.ndarray
    timed: np.ndarray
    notes: tuple[str, ...]
    log: CallLog | None = None
    log_days: np.ndarray | None = None
    date_order: str | None = None
    summary: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    patience_warnings: tuple[str, ...] = ()
    file_summary: tuple[str, ...] = ()

    @cached_property
    def observed(self) -> np.ndarray:
        """The calls by (day, interval): 0 where none came, and NaN where the record is missing.

        A stretch without calls is missing if like days are too busy then for that to be chance.
        """
        counts = np.nan_to_num(self.calls)

        def is_missing(day: int, stretch: slice, expected: float, scaled: float) -> bool:
            is_absent = self.log is None and np.isnan(self.calls[day, stretch]).any()
            if is_absent:  # exports leave out intervals without calls, but not busy ones
                return expected >= min(BUSY * (stretch.stop - stretch.start), 2 * BUSY)
            return scaled >= UNLIKELY

        missing = empty_stretches(counts, weekday_of(self.days), is_missing, BUSY)
        return np.where(missing | self._holes() if self.log is None else with_edges(missing), np.nan, counts)

    @cached_property
    def is_open(self) -> np.ndarray:
        """The days with calls. A few stray ones, such as a test call on a holiday, do not make a working day."""
        totals, weekday = np.nansum(self.calls, axis=1), weekday_of(self.days)
        is_open = totals > 0
        for alike in (weekday < 5, weekday == 5, weekday == 6):
            if (alike & is_open).any():
                usual = np.quantile(totals[alike & is_open], 0.75)
                is_open &= ~alike | (totals >= _STRAY_SHARE * usual)
        return is_open

    def _holes(self) -> np.ndarray:
        """Blanks in the middle of a day at a busy time, even on most days, unless they come back every week."""
        is_blank, weekday = np.isnan(self.calls), weekday_of(self.days)
        so_far = np.cumsum(self.calls > 0, axis=1)
        holes = is_blank & (so_far > 0) & (so_far < so_far[:, -1:])
        for alike in (weekday < 5, weekday == 5, weekday == 6):
            holes[alike] &= np.nansum(self.calls[alike], axis=0) > 2 * BUSY * (~is_blank[alike]).sum(axis=0)
        for day in range(7):
            holes[weekday == day] &= is_blank[weekday == day].sum(axis=0) < _WEEKS_FOR_A_HABIT
        return holes

    def with_account(self) -> "CallHistory":
        """The history with its `summary`."""
        is_open, every = self.is_open, slice(0, self.calls.shape[1])
        calls, aht_s = self._mean_calls(is_open, every, [], []), self._mean_handle_times(is_open, every)
        return replace(self, summary=self._summary(is_open, "the mean day", calls, aht_s))

    def demand(self, day: str | date | Sequence[date] | None = None) -> Demand:
        """The calls to plan for: those of one date, or the mean of several.

        Args:
            day: A date, a list of dates, a day of the week like "monday", "weekend", "all", or the weekdays in
                "FIRST..LAST". The default is Monday to Friday.

        Returns:
            The mean over those days. Days without any calls, and stretches that are missing, are left out of it.
        """
        has_calls = self.is_open
        chosen = np.zeros(len(self.days), bool)
        chosen[has_calls], label = choose_days(self.name, self.days[has_calls], day, self.date_order)
        notes, warnings = list(self.notes), list(self.warnings)
        present = np.flatnonzero(~np.isnan(self.calls[chosen]).all(axis=0))
        span = slice(present[0], present[-1] + 1)
        calls = self._mean_calls(chosen, span, notes, warnings)
        aht_s = self._mean_handle_times(chosen, span)
        notes += self._unusual_days(chosen)
        daily_sd = self._daily_sd(chosen, has_calls, notes)
        handle_times, patience_s = self._from_log(chosen, notes)
        start_s = int(self.start_s + present[0] * self.interval_s)
        account = tuple(notes), self._summary(chosen, label, calls, aht_s), tuple(warnings), self.patience_warnings
        is_dated = self.days[0] != UNDATED and not lacks_year(self.days[0])
        weekdays = frozenset(weekday_of(self.days[chosen]).tolist() if is_dated else ())
        return Demand(
            label, start_s, self.interval_s, calls, aht_s, handle_times, patience_s, daily_sd, *account, weekdays
        )

    def _summary(self, chosen: np.ndarray, label: str, calls: np.ndarray, aht_s: np.ndarray) -> tuple[str, ...]:
        hours = "-".join(format_clock(self.start_s + edge * self.interval_s) for edge in (0, self.calls.shape[1]))
        hours = "all day" if self.calls.shape[1] * self.interval_s == DAY_S else hours
        handled = f", handled in {calls @ aht_s / calls.sum():,.0f} s" if calls.any() else ""
        lines = [
            f"Read {self.name}: {days_spanned(self.days)}, {hours}, in steps of {format_duration(self.interval_s)}.",
            f"{label[0].upper()}{label[1:]}: {calls.sum():,.0f} calls a day{handled}.",
        ]
        if (missing := np.isnan(self.observed) & chosen[:, None]).any():
            lines.append(f"Missing, and left out of the mean: {self._named(missing)}.")
        if len(idle := self.days[np.nansum(self.calls, axis=1) == 0]):
            lines.append(f"Left out {count_of(len(idle), 'day')} without calls ({_some_of(idle)}).")
        if len(stray := self.days[~self.is_open & ~np.isin(self.days, idle)]):
            lines.append(f"Left out {count_of(len(stray), 'day')} with hardly any calls ({_some_of(stray)}).")
        return (*lines, *self.file_summary)

    def _named(self, missing: np.ndarray) -> str:
        return name_stretches(missing, [day_name(day) for day in self.days], self.start_s, self.interval_s)

    def _mean_calls(self, chosen: np.ndarray, span: slice, notes: list[str], warnings: list[str]) -> np.ndarray:
        """Each interval's mean over the days that have it. Where none has, a short gap at a busy time is filled in."""
        counts, written = self.observed[chosen, span], ~np.isnan(self.calls[chosen, span])
        recorded = (~np.isnan(counts)).sum(axis=0)
        calls = np.where(recorded, np.nansum(counts, axis=0), np.nansum(self.calls[chosen, span], axis=0))
        calls = calls / np.where(recorded, recorded, len(counts))
        is_known = written.any(axis=0) & ((recorded > 0) | (calls > 0))
        is_known[[0, -1]] = True
        known, position = np.flatnonzero(is_known), np.arange(len(calls))
        before, after = known[np.searchsorted(known, position, "right") - 1], known[np.searchsorted(known, position)]
        short = (after - before - 1) * self.interval_s <= max(_SHORT_GAP_S, self.interval_s)
        always = np.isnan(self.calls[:, span]).all(axis=0) & (len(self.days) > 1)
        in_a_rush = ~is_known & ~always & (np.minimum(calls[before], calls[after]) >= BUSY)
        bridged = in_a_rush & short
        calls[bridged] = np.interp(position[bridged], known, calls[known])
        lost = np.isnan(self.observed[chosen]).all(axis=0)
        lost[span] = (lost[span] | in_a_rush) & ~bridged
        if lost.any():
            times = name_stretches(lost[None], [""], self.start_s, self.interval_s).strip().replace("  ", " ")
            warnings.append(
                f"{self.name} has no record for {times}, which is a busy time, so the plan takes the centre as closed "
                "then. If it was open, fill in the calls or choose another --day."
            )
        for missing, treatment in (
            (bridged, "missing at a busy time, and filled in from the neighbouring intervals"),
            ((recorded > 0) & (recorded < len(counts)), "missing on some days, and averaged over the others"),
            (
                (~written & ~np.isnan(counts)).any(axis=0) & ~bridged & (self.log is None),
                "missing (closed, idle or a clock change), and taken as no calls",
            ),
        ):
            if missing.any():
                starts = self.start_s + (span.start + np.flatnonzero(missing)) * self.interval_s
                times = ", ".join(map(format_clock, starts[:4])) + (", ..." if len(starts) > 4 else "")
                notes.append(f"{count_of(len(starts), 'interval')} ({times}) {treatment}")
        return calls

    def _mean_handle_times(self, chosen: np.ndarray, span: slice) -> np.ndarray:
        weights = self.timed[chosen, span]
        if not weights.any():
            raise InputError(f"{self.name} gives no handle time for that day: add one like --aht 180s")
        work, count = np.nansum(self.aht_s[chosen, span] * weights, axis=0), weights.sum(axis=0)
        known = np.flatnonzero(count)
        return np.interp(np.arange(len(count)), known, work[known] / count[known])

    def _unusual_days(self, chosen: np.ndarray) -> list[str]:
        totals = np.nansum(self.calls[chosen], axis=1)
        quiet = self.days[chosen][(totals < np.median(totals) / 2) & ~np.isnan(self.observed[chosen]).any(axis=1)]
        if not len(quiet):
            return []
        examples = _some_of(quiet)
        return [
            f"The mean includes {count_of(len(quiet), 'day')} with under half the usual calls ({examples}): see --day"
        ]

    def _daily_sd(self, chosen: np.ndarray, has_calls: np.ndarray, notes: list[str]) -> float | None:
        """Around the mean of the chosen days; or for a single day, around the mean of each day of the week."""
        if chosen.sum() > 1:
            groups, around = [chosen], "their mean"
        else:
            weekday = weekday_of(self.days)
            alike = has_calls & ((weekday < 5) == (weekday[chosen][0] < 5))
            groups, around = [alike & (weekday == one) for one in range(7)], "the mean for their day of the week"
        groups = [group for group in groups if group.sum() > 1]
        if sum(group.sum() - 1 for group in groups) < _DAYS_TO_MEASURE - 1:
            return None
        variance, poisson = daily_variances([self.observed[group] for group in groups])
        excess = float(np.sqrt(max(variance - poisson, 0.0)))
        notes.append(
            f"Over {sum(group.sum() for group in groups)} days, daily volume varies by {variance**0.5:.1%} (s.d.) "
            f"around {around}, where Poisson arrivals would give {poisson**0.5:.1%}: "
            f"a daily factor with s.d. {excess:.1%}"
        )
        return excess

    def _from_log(self, chosen: np.ndarray, notes: list[str]) -> tuple[np.ndarray | None, float | None]:
        if self.log is None or self.log_days is None:
            return None, None
        calls = np.isin(self.log_days, self.days[chosen])
        handle_s, abandoned = self.log.handle_s[calls], self.log.abandoned[calls]
        handle_s = handle_s[~np.isnan(handle_s)]
        if len(handle_s) > 1:
            notes.append(
                f"{len(handle_s):,} handle times in the log have mean {handle_s.mean():.0f} s and s.d. "
                f"{handle_s.std(ddof=1):.0f} s"
            )
        patience_s = mean_patience(self.log.wait_s[calls], abandoned)
        if patience_s is not None:
            notes.append(
                f"{abandoned.sum():,} of {len(abandoned):,} callers hung up: mean patience is "
                f"{format_duration(round(patience_s))} ± {1.96 / abandoned.sum() ** 0.5:.0%} if exponential, "
                "counting answered calls as censored"
            )
        return handle_s if len(handle_s) > 1 else None, patience_s


def _some_of(days: np.ndarray) -> str:
    return ", ".join(map(day_name, days[:4])) + (", ..." if len(days) > 4 else "")


def daily_variances(groups: Sequence[np.ndarray]) -> tuple[float, float]:
    """The variance of a day's calls relative to its group's mean, and the part of it that is Poisson noise.

    If calls are Poisson with mean `factor * m`, then Var(calls / m) = Var(factor) + 1 / m. Each day is compared
    with the mean over the intervals that it has, so a lost record is not mistaken for a quiet day.
    """
    squares, noise = 0.0, []
    for counts in groups:
        recorded = ~np.isnan(counts)
        expected = recorded @ (np.nansum(counts, axis=0) / np.maximum(recorded.sum(axis=0), 1))
        counts, expected = counts[expected > 0], expected[expected > 0]
        squares += float(((np.nansum(counts, axis=1) / expected - 1) ** 2).sum())
        noise += list(1 / expected)
    return squares / max(len(noise) - len(groups), 1), float(np.mean(noise))
