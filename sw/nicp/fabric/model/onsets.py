"""The slope-sum onset detector, after Zong 2003. docs/beats.md gives the rules in words."""

import numpy as np

from nicp.fabric import parameters as p
from nicp.fabric.samples import Flags, Ints

SINCE_MAX = 511
"""Where the counts of samples since an event saturate."""
INTERVAL_MAX = 127
"""Longer intervals count as this, since the dicrotic guard stops growing before it."""
UNEVEN_MAX = 15
"""A score of recent uneven intervals. Above half of this the rhythm is irregular."""


class OnsetModel:
    """Finds the feet of pulses in one low-passed channel."""

    def __init__(self, threshold_shift: int) -> None:
        self._threshold_shift = threshold_shift
        self._previous = (0, True)
        self._slopes = np.zeros(p.MAX_ONSET_AGE + 1, np.int64)
        self._now = 0
        self._peak = self._peak_at = 0
        self._last_rise = self._typical_rise = 0
        self._last_onset_at = self._last_strong_at = -SINCE_MAX
        self._interval = self._last_interval = INTERVAL_MAX
        self._uneven = 0
        self._fade_at = p.SILENCE

    def process(self, values: Ints, missing: Flags) -> list[tuple[int, int]]:
        """Return (position, age) for each onset: its foot is `age` before `values[position]`."""
        slopes = self._rising_slopes(values, missing)
        kept = len(slopes) - len(values)
        totals = np.cumsum(slopes)
        slope_sums = totals[kept:] - totals[kept - p.SLOPE_WINDOW : -p.SLOPE_WINDOW]
        growing = slopes[kept:] > slopes[kept - p.SLOPE_WINDOW : -p.SLOPE_WINDOW]
        history = slopes.tolist()
        onsets = []
        first = self._now
        for now, offer in enumerate((slope_sums * growing).tolist(), first):
            if now == self._fade_at:
                self._typical_rise >>= 1
                self._fade_at += p.SILENCE_STEP
            if offer > self._peak:
                self._peak, self._peak_at = offer, now
            elif self._peak and now - self._peak_at == p.PEAK_HOLD:
                age = _age_of_foot(history, kept + now - first)
                if self._accept(now, age):
                    onsets.append((now - first, age))
                self._peak = 0
        self._now += len(values)
        return onsets

    def _rising_slopes(self, values: Ints, missing: Flags) -> Ints:
        """The kept slopes, then those of `values`; a slope next to a missing sample is 0."""
        joined = np.concatenate([[self._previous[0]], values])
        absent = np.concatenate([[self._previous[1]], missing])
        self._previous = (joined[-1], absent[-1])
        rising = np.maximum(joined[1:] - joined[:-1], 0) * ~(absent[1:] | absent[:-1])
        slopes = np.concatenate([self._slopes, rising])
        self._slopes = slopes[len(values) :]
        return slopes

    def _accept(self, now: int, age: int) -> bool:
        rise, typical = self._peak, self._typical_rise
        elapsed = min(now - self._last_onset_at, SINCE_MAX) - age
        guard = min(11 * self._interval >> 4, p.DICROTIC_GUARD)
        if self._uneven > UNEVEN_MAX // 2:
            guard = p.IRREGULAR_GUARD + (self._interval >> 2)
        strong = rise >= 11 * self._last_rise >> 4
        if rise < max(p.MIN_RISE, typical >> self._threshold_shift) or elapsed < p.REFRACTORY:
            return False
        if elapsed < guard and not strong:
            return False
        # Only strong pulses time the guard, so a dicrotic wave let in once cannot shorten it.
        if strong:
            self._learn_rhythm(min(min(now - self._last_strong_at, SINCE_MAX) - age, INTERVAL_MAX))
            self._last_strong_at = now - age
        # A flush counts as no more than four times the usual pulse.
        counted = min(rise, 4 * typical)
        self._typical_rise = rise if typical < p.MIN_RISE else typical + ((counted - typical) >> 2)
        self._last_rise = rise
        self._last_onset_at = now - age
        self._fade_at = now + p.SILENCE
        return True

    def _learn_rhythm(self, interval: int) -> None:
        step = 2 if abs(interval - self._last_interval) > interval >> 3 else -1
        self._uneven = min(max(self._uneven + step, 0), UNEVEN_MAX)
        self._interval += (interval - self._interval) >> 2
        self._last_interval = interval


def _age_of_foot(slopes: list[int], now: int) -> int:
    """From the steepest slope under the peak, go back until the slope is a quarter of it."""
    newest = now - p.PEAK_HOLD
    under_peak = slopes[newest : newest - p.SLOPE_WINDOW : -1]
    steepest = max(under_peak)
    age = p.PEAK_HOLD + under_peak.index(steepest)
    oldest = age + p.FOOT_SEARCH
    while age < oldest and slopes[now - age] > steepest >> 2:
        age += 1
    return age
