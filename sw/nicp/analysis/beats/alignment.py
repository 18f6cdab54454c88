"""Finds how late ABP arrives after one side's CBFV, up to 5 s either way.

The fabric's cross-correlation of the two pulses peaks once a beat. The peaks are told apart by
their height, then by Matthews' beat-interval match (eq. 2.10), and last by the size of the lag.
"""

from __future__ import annotations

from collections.abc import Callable
from statistics import median

import numpy as np

from nicp.fabric import parameters as p
from nicp.fabric.parameters import MAX_LAG, REFRACTORY
from nicp.fabric.records import Records
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats, Ints

Onsets = Callable[[], tuple[Ints, Ints]]
"""Returns the recent onsets of ABP and of CBFV. It is a callback, since they are seldom needed."""

_BLOCKS_KEPT = 12
_BLOCKS_NEEDED = 3
_VOTES_TO_MOVE = 4
"""Decisions in a row that another peak must win before the lag moves to it."""
_MIN_CORRELATION = 0.65
_TIE_CORRELATION = 0.002
_TIE_INTERVAL_SAMPLES = 0.75
_SAME_PEAK = REFRACTORY / 2
_MAX_INTERVAL_MISMATCH = 6
"""The cap on one beat's mismatch, in samples, so that a missed or false onset cannot dominate."""
_LAGS = 2 * MAX_LAG + 1
_MARGIN = (p.SEARCH_REACH - MAX_LAG) // p.LAG_STEP
_NEIGHBOURS = np.arange(1 - _MARGIN, _MARGIN + 1)
_ROWS = np.arange(p.SEARCH_LAGS - 1 - _MARGIN, _MARGIN - 1, -1)[:, None] - _NEIGHBOURS
"""For each computed lag from -`MAX_LAG` up, the record's rows that are used to interpolate."""


def _interpolator() -> Floats:
    """Least-squares interpolation weights for a typical pulse spectrum: (neighbours, phases)."""
    hertz = np.arange(0.125, SAMPLE_RATE_HZ / 4, 0.25)
    power = 1 / (1 + (hertz / 3) ** 4) / (1 + (hertz / 12) ** 8)

    def autocorrelation(samples: Ints) -> Floats:
        return np.cos(2 * np.pi / SAMPLE_RATE_HZ * samples[..., None] * hertz).dot(power)

    known = p.LAG_STEP * _NEIGHBOURS[:, None]
    return np.linalg.solve(
        autocorrelation(known - known.T), autocorrelation(known - np.arange(p.LAG_STEP))
    )


_WEIGHTS = (_interpolator() / 2**p.CORRELATION_SHIFT).astype(np.float32)


def correlation_by_lag(coefficients: Records) -> Floats:
    """One side's column of a record, interpolated to every lag from -`MAX_LAG` to `MAX_LAG`."""
    return coefficients.astype(np.float32).take(_ROWS).dot(_WEIGHTS).ravel()[:_LAGS]


class LagTracker:
    """Follows one side's lag, from the mean of the last 12 blocks' correlations."""

    def __init__(self) -> None:
        self.lag: float | None = None
        """In samples; None without a lock."""
        self.searching = True
        """Whether it is too early to say that there is no lock."""
        self._last_lock: float | None = None
        """The last locked lag. It outlasts a loss of signal, as the monitors' delays do."""
        self._rival, self._votes = 0, 0
        self._blocks = np.zeros((_BLOCKS_KEPT, _LAGS), np.float32)
        self._usable: list[int] = []
        """The rows of `_blocks` that hold a correlation. The others are 0."""
        self._updates = 0

    @property
    def idle(self) -> bool:
        """Whether a block with no signal would change nothing."""
        return not self._usable

    def update(self, coefficients: Records, norms: Records, onsets: Onsets) -> None:
        """Update the lag from this side's columns of the next correlation record."""
        self._store(correlation_by_lag(coefficients), norms)
        if len(self._usable) < _BLOCKS_NEEDED:
            self.lag = None
            return
        total = np.add.reduce(self._blocks)
        peak = self._choose(total, onsets)
        heights = self._blocks[:, peak].tolist()
        if not peak or median(heights[row] for row in self._usable) < _MIN_CORRELATION:
            self.lag = None
        elif self._is_held(peak) or self._wins_vote(peak):
            before, at, after = total[peak - 1 : peak + 2].tolist()
            self.lag = peak - MAX_LAG + (before - after) / (2 * (before - 2 * at + after))
            self._last_lock, self._votes = self.lag, 0

    def _store(self, correlation: Floats, norms: Records) -> None:
        """Overwrite the oldest block's correlation, with zeros if the new block is unusable."""
        row, self._updates = self._updates % _BLOCKS_KEPT, self._updates + 1
        self.searching = self._updates < _BLOCKS_NEEDED
        if self._usable and self._usable[0] == row:
            del self._usable[0]
        best = int(correlation.argmax())
        held = best if self._last_lock is None else round(self._last_lock) + MAX_LAG
        # Near a drop-out or spike, CBFV may be clean only at a wrong lag. Its energy shows that.
        energy_ratio = (norms.item(_norm_row(held)) / norms.item(_norm_row(best))) ** 2
        if correlation.item(best) >= _MIN_CORRELATION and 0.4 < energy_ratio < 2.5:
            self._blocks[row] = correlation
            self._usable.append(row)
        else:
            self._blocks[row] = 0

    def _is_held(self, peak: int) -> bool:
        """Whether `peak` is the one that was last locked, or there has been no lock yet."""
        return self._last_lock is None or abs(peak - MAX_LAG - self._last_lock) < _SAME_PEAK

    def _wins_vote(self, peak: int) -> bool:
        self._votes = self._votes + 1 if abs(peak - self._rival) < _SAME_PEAK else 1
        self._rival = peak
        return self._votes >= _VOTES_TO_MOVE

    def _choose(self, total: Floats, onsets: Onsets) -> int:
        """The index of the peak of `total` that is most likely the true lag, or 0 if none."""
        highest = int(total.argmax())
        if self._last_lock is not None and self._is_held(highest) and 0 < highest < _LAGS - 1:
            return highest
        inner, least = total[1:-1], 0.8 * total.item(highest)
        peaks = 1 + ((inner > total[:-2]) & (inner >= total[2:]) & (inner > least)).nonzero()[0]
        if not len(peaks):
            return 0
        blocks, best = self._blocks[:, peaks][self._usable], total[peaks].argmax()
        shortfalls = blocks[:, best, None] - blocks
        excess = shortfalls.mean(axis=0) - _TIE_CORRELATION
        standard_error = shortfalls.std(axis=0, ddof=1) / np.sqrt(len(blocks))
        if self._last_lock is not None:
            # Leaving a peak takes stronger evidence than choosing it did.
            held = np.abs(peaks - MAX_LAG - self._last_lock) < _SAME_PEAK
            if (held := held & (excess <= 2.5 * standard_error)).any():
                return int(peaks[held][total[peaks[held]].argmax()])
        lags = peaks[excess <= standard_error] - MAX_LAG
        abp_onsets, cbfv_onsets = onsets()
        mismatch = np.array([interval_mismatch(abp_onsets, cbfv_onsets, lag) for lag in lags])
        lags = lags[mismatch <= mismatch.min() + _TIE_INTERVAL_SAMPLES]
        return int(lags[np.abs(lags).argmin()]) + MAX_LAG


def interval_mismatch(abp_onsets: Ints, cbfv_onsets: Ints, lag: int) -> float:
    """Matthews' eq. 2.10: the mean difference in length, in samples, of beats paired at `lag`."""
    if len(abp_onsets) < 2 or len(cbfv_onsets) < 2:
        return _MAX_INTERVAL_MISMATCH
    nearest = np.abs(abp_onsets[:, None] - lag - cbfv_onsets).argmin(axis=1)
    differences = np.abs(np.diff(abp_onsets) - np.diff(cbfv_onsets[nearest]))
    return float(np.minimum(differences, _MAX_INTERVAL_MISMATCH).mean())


def _norm_row(lag_index: int) -> int:
    """The row of a record's norms that is nearest to this lag."""
    row = round((p.SEARCH_REACH + MAX_LAG - lag_index) / (p.LAG_STEP * p.NORM_STEP))
    return min(row, (p.SEARCH_LAGS - 1) // p.NORM_STEP)
