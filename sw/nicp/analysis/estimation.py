"""Keeps the windows, and writes a row of the estimates table when one is due."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import replace
from statistics import fmean

from nicp.analysis.rows import Estimate
from nicp.analysis.window import BeatWindow
from nicp.beats.quality import MAX_LAG_ERROR
from nicp.beats.sums import Beat
from nicp.estimators import METHODS
from nicp.estimators.base import MMHG_PER_CM, Fit, Window
from nicp.fabric.parameters import MAX_BEAT
from nicp.fabric.samples import SAMPLE_RATE_HZ, SIDES
from nicp.settings import LOWEST_ICP_MMHG, Settings
from nicp.status import Status, most_telling

MAX_ROW_SPACING = 5 * SAMPLE_RATE_HZ


class Estimation:
    def __init__(self, settings: Settings, origin_s: float) -> None:
        self._origin_s = origin_s
        self._settings = settings
        self._step = settings.step_span
        self._abp = BeatWindow(settings.window_span)
        self._sides = [BeatWindow(settings.window_span) for _ in SIDES]
        self._estimators = [METHODS[settings.method]() for _ in SIDES]
        self._invasive: deque[tuple[int, int, float]] = deque()
        """Start, length and mean ICP of each beat that has one."""
        self._last_row_end = self._last_fit_end = 0
        self._beats_since_fit = 0
        self._has_fitted = False

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next beat on. The beats collected so far are kept."""
        if settings.window != self._settings.window:
            for window in (self._abp, *self._sides):
                window.resize(settings.window_span)
        if settings.method != self._settings.method:
            self._estimators = [METHODS[settings.method]() for _ in SIDES]
        self._settings, self._step = settings, settings.step_span

    def add(
        self,
        beat: Beat,
        abp_status: Status,
        side_statuses: Sequence[Status],
        lags: Sequence[float | None],
        icp_mmhg: float,
    ) -> list[Estimate]:
        rows = self._fill_until(beat.end, abp_status)
        self._abp.add(beat, abp_status)
        for at, window in enumerate(self._sides):
            window.add(beat, side_statuses[at], broken=beat.flows[at].missing > 0)
            _forget_misaligned(window, at, lags[at])
        if not math.isnan(icp_mmhg):
            self._invasive.append((beat.start, beat.samples, icp_mmhg))
        while self._invasive and self._invasive[0][0] < self._abp.start:
            self._invasive.popleft()

        self._beats_since_fit += 1
        statuses = [window.status for window in self._sides]
        stepped = self._step.share(self._beats_since_fit, beat.end - self._last_fit_end) >= 1
        if Status.OK in statuses:
            if stepped or not self._has_fitted:
                rows.append(self._fit(statuses, lags))
        elif stepped or beat.end - self._last_row_end + MAX_BEAT > MAX_ROW_SPACING:
            at = statuses.index(most_telling(statuses))
            rows.append(self._row(statuses[at], self._sides[at], lags[at]))
        return rows

    def lose_until(self, end: int) -> list[Estimate]:
        """Beat records were lost up to sample `end`."""
        rows = self._fill_until(end, Status.DATA_LOST)
        self._invasive.clear()
        for window in (self._abp, *self._sides):
            window.restart(end, Status.DATA_LOST)
        return [*rows, self._row(Status.DATA_LOST, self._abp, None)]

    def _fill_until(self, end: int, status: Status) -> list[Estimate]:
        """Rows for a stretch that has no beat records."""
        if end - self._abp.end <= MAX_BEAT:
            return []
        ends = range(self._abp.end + MAX_BEAT, end, MAX_BEAT)
        return [self._bare_row(at - MAX_BEAT, at, status) for at in ends]

    def _fit(self, statuses: Sequence[Status], lags: Sequence[float | None]) -> Estimate:
        self._has_fitted, self._beats_since_fit, self._last_fit_end = True, 0, self._abp.end
        ready = [at for at, status in enumerate(statuses) if status is Status.OK]
        fits = {at: fit for at in ready if (fit := self._fit_side(at))}
        at = next(iter(fits), ready[0])
        row = self._row(Status.OK if fits else Status.IMPLAUSIBLE, self._sides[at], lags[ready[0]])
        if not fits or row.map_mmhg is None:
            return row
        icp_mmhg = fmean(fit.icp_mmhg for fit in fits.values())
        cpp_mmhg = row.map_mmhg - MMHG_PER_CM * row.height_cm - icp_mmhg
        return replace(row, nicp_mmhg=icp_mmhg, cpp_mmhg=cpp_mmhg, r=fits[at].r, c=fits[at].c)

    def _fit_side(self, at: int) -> Fit | None:
        beats = list(self._sides[at].good)
        window = Window(beats, [beat.flows[at] for beat in beats], self._settings.height_cm)
        fit = self._estimators[at].fit(window)
        return fit if fit and LOWEST_ICP_MMHG <= fit.icp_mmhg < window.head_map_mmhg else None

    def _row(self, status: Status, side: BeatWindow, lag: float | None) -> Estimate:
        row = replace(
            self._bare_row(self._abp.start, self._abp.end, status),
            lag_s=None if lag is None else lag / SAMPLE_RATE_HZ,
            quality=min(side.good_share, 1.0) if side.current else 0.0,
        )
        if self._abp.current:
            samples = sum(beat.samples for beat in self._abp.good)
            total = sum(beat.abp.mean * beat.samples for beat in self._abp.good)
            hr_bpm = 60 * SAMPLE_RATE_HZ * len(self._abp.good) / samples
            row = replace(row, map_mmhg=total / samples, hr_bpm=hr_bpm)
        if self._invasive:
            total = sum(length * mean for _, length, mean in self._invasive)
            row = replace(row, icp_mmhg=total / sum(length for _, length, _ in self._invasive))
        return row

    def _bare_row(self, start: int, end: int, status: Status) -> Estimate:
        self._last_row_end = end
        return Estimate(
            start_s=self._origin_s + start / SAMPLE_RATE_HZ,
            time_s=self._origin_s + end / SAMPLE_RATE_HZ,
            status=status,
            method=self._settings.method,
            height_cm=float(self._settings.height_cm),
        )


def _forget_misaligned(window: BeatWindow, side: int, lag: float | None) -> None:
    """After the lag has moved, beats summed at the old setting are no use."""
    while window.good and lag is not None:
        oldest = window.good[0]
        if abs((oldest.flows[side].lag or 0) - lag) <= MAX_LAG_ERROR:
            return
        window.forget_before(oldest.end)
