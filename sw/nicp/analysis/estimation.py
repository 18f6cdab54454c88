"""Keeps the windows, and writes a row of the estimates table when one is due."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

from nicp.analysis.anchor import Anchoring, AnchorState, SideReading, UnanchoredEstimate
from nicp.analysis.beats.sums import Beat
from nicp.analysis.estimators import METHODS
from nicp.analysis.estimators.base import PatientParameters
from nicp.analysis.estimators.error_model import error_model
from nicp.analysis.estimators.totals import AbpTotals, SideTotals
from nicp.analysis.indices import Indices
from nicp.analysis.rows import DEFAULT_COLUMNS, Estimate, estimate_of
from nicp.analysis.sides import combine, side_estimate
from nicp.analysis.sliding_window import InvasiveMean, SlidingWindow
from nicp.config.settings import Settings
from nicp.fabric.parameters import MAX_BEAT
from nicp.fabric.samples import SAMPLE_RATE_HZ, SIDES
from nicp.status import Status, status_to_show

MAX_ROW_SPACING = 5 * SAMPLE_RATE_HZ
_ABP_GAPS = (Status.GAP, Status.NO_ABP)


def patient_parameters(settings: Settings) -> PatientParameters:
    model = error_model(settings.assumed_abp_site, settings.blend)
    return PatientParameters(settings.height_cm, settings.pulse, model)


class Estimation:
    """Turns assessed beats into rows: windows, the method's fits, the anchor and the indices."""

    def __init__(
        self, settings: Settings, origin_s: float, anchor_state: AnchorState | None = None
    ) -> None:
        self.latest_fit: UnanchoredEstimate | None = None
        self._origin_s = origin_s
        self._use(settings)
        self._abp = SlidingWindow(settings.window_span, AbpTotals())
        self._sides = [
            SlidingWindow(settings.window_span, SideTotals(at)) for at in range(len(SIDES))
        ]
        self._windows: list[SlidingWindow[Any]] = [self._abp, *self._sides]
        self._estimators = [METHODS[settings.method]() for _ in SIDES]
        self._anchoring = Anchoring(settings.all_anchors, anchor_state)
        self._indices = Indices(settings.index_blocks)
        self._invasive = InvasiveMean()
        self._last_row_end = self._step_start = 0
        self._beats_since_fit = 0
        self._has_fitted = False

    @property
    def needs_traces(self) -> bool:
        """Whether good beats must come with their waveforms."""
        return self._estimators[0].needs_traces

    @property
    def anchor_state(self) -> AnchorState:
        return self._anchoring.state

    def configure(self, settings: Settings) -> None:
        """Use new settings from the next beat on. The beats collected so far are kept."""
        old = self._settings
        self._use(settings)
        if settings.window != old.window:
            for window in self._windows:
                window.resize(settings.window_span)
        if settings.method != old.method:
            had_traces = self.needs_traces
            self._estimators = [METHODS[settings.method]() for _ in SIDES]
            if self.needs_traces and not had_traces:
                self._restart(self._abp.end, Status.WARMING_UP)
        if not settings.keeps_anchors_of(old):
            self._anchoring.forget()
        if settings.all_anchors != old.all_anchors:
            self._anchoring.replace(settings.all_anchors)
        if settings.index_blocks != old.index_blocks:
            self._indices = Indices(settings.index_blocks)

    def _use(self, settings: Settings) -> None:
        self._settings, self._step = settings, settings.step_span
        self._patient = patient_parameters(settings)
        self._icp_limit_mmhg = settings.icp_limit_mmhg
        self._blank_row = {
            **DEFAULT_COLUMNS,
            "method": settings.method,
            "height_cm": float(settings.height_cm),
            "abp_site": settings.abp_site,
        }

    def add(
        self,
        beat: Beat,
        abp_status: Status,
        side_statuses: Sequence[Status],
        lags: Sequence[float | None],
        icp_mmhg: float,
    ) -> list[Estimate]:
        abp = self._abp
        rows = self._fill_until(beat.end, abp_status) if beat.end - abp.end > MAX_BEAT else []
        abp_gap = beat.abp.missing if abp_status in _ABP_GAPS else 0
        abp.add(beat, abp_status, abp_gap)
        ready = []
        for at, window in enumerate(self._sides):
            window.add(beat, side_statuses[at], max(abp_gap, beat.flows[at].missing))
            if (lag := lags[at]) is not None:
                window.good.drop_misaligned(lag)
            if window.ready:
                ready.append(at)
        self._invasive.add(beat, icp_mmhg, abp.start)
        self._indices.add(beat, abp_status, side_statuses, icp_mmhg)

        self._beats_since_fit += 1
        stepped = self._step.share(self._beats_since_fit, beat.end - self._step_start) >= 1
        if ready:
            if stepped or not self._has_fitted:
                rows.append(self._fit(ready, lags))
        elif stepped or beat.end - self._last_row_end + MAX_BEAT > MAX_ROW_SPACING:
            statuses = [window.fault for window in self._sides]
            at = statuses.index(status_to_show(statuses))
            rows.append(self._measured_row(statuses[at], [at], lags))
        return rows

    def lose_until(self, end: int) -> list[Estimate]:
        """Beat records were lost up to sample `end`: restart the windows, and report it in rows."""
        rows = self._fill_until(end, Status.DATA_LOST)
        self._restart(end, Status.DATA_LOST)
        return [*rows, estimate_of(self._columns(Status.DATA_LOST, end, end))]

    def ready_windows(self) -> list[SideTotals]:
        """The good beats of each side that can support an estimate."""
        return [window.good for window in self._sides if window.ready]

    def _restart(self, at: int, reason: Status) -> None:
        self._invasive = InvasiveMean()
        for window in self._windows:
            window.restart(at, reason)

    def _fill_until(self, end: int, status: Status) -> list[Estimate]:
        """Rows for a stretch that has no beat records."""
        ends = range(self._abp.end + MAX_BEAT, end, MAX_BEAT)
        return [estimate_of(self._columns(status, at - MAX_BEAT, at)) for at in ends]

    def _fit(self, ready: list[int], lags: Sequence[float | None]) -> Estimate:
        self._step_start = self._abp.end - self._overrun()
        self._has_fitted, self._beats_since_fit = True, 0
        fits, failure = [], Status.IMPLAUSIBLE
        for at in ready:
            fit = self._estimators[at].fit(self._sides[at].good, self._patient)
            if fit and fit.damped:
                failure = Status.ABP_DAMPED
            elif fit:
                fits.append((at, fit))
        if not fits:
            return self._measured_row(failure, ready, lags)

        columns = self._columns(Status.OK, self._abp.start, self._abp.end)
        time_s, head_map_mmhg = columns["time_s"], self._patient.head_map_mmhg(self._abp.good)
        readings = tuple(SideReading(at, fit.icp_mmhg, fit.pulses) for at, fit in fits)
        self.latest_fit = UnanchoredEstimate(columns["start_s"], time_s, head_map_mmhg, readings)
        self._anchoring.add(self.latest_fit)
        matched, model = self._anchoring.in_force, self._patient.error_model
        sides = [
            each
            for at, fit in fits
            if (each := side_estimate(at, fit, model, head_map_mmhg, matched, time_s))
        ]
        if not sides:
            return self._measured_row(Status.IMPLAUSIBLE, ready, lags)
        combine(columns, sides[0], sides[-1], self._icp_limit_mmhg)
        columns["cpp_mmhg"] = head_map_mmhg - columns["nicp_mmhg"]
        columns["pulse_mmhg"] = self._icp_pulse_mmhg()
        if matched:
            unanchored_mmhg = (sides[0].fit.icp_mmhg + sides[-1].fit.icp_mmhg) / 2
            columns["anchor_shift_mmhg"] = columns["nicp_mmhg"] - unanchored_mmhg
            columns["anchor_age_s"] = time_s - matched.anchor.time_s
        self._measure(columns, sides[0].side, sides[-1].side, lags)
        return estimate_of(columns)

    def _overrun(self) -> int:
        """Samples past the end of the step, carried to the next. 0 if windows must not overlap."""
        step, window = self._step, self._abp.span
        if not step.in_seconds or (window.in_seconds and step.amount >= window.amount):
            return 0
        return (self._abp.end - self._step_start) % round(step.amount * SAMPLE_RATE_HZ)

    def _icp_pulse_mmhg(self) -> float:
        abp, mean = self._abp.good.beats[-1].abp, self._abp.good.map_mmhg
        landmarks = abp.foot - mean, abp.highest - mean, abp.lowest - mean
        return self._patient.pulse.pulse_pressure(*landmarks)

    def _measured_row(
        self, status: Status, sides: list[int], lags: Sequence[float | None]
    ) -> Estimate:
        """A row with no estimate. Its columns of CBFV describe `sides`."""
        columns = self._columns(status, self._abp.start, self._abp.end)
        self._measure(columns, sides[0], sides[-1], lags)
        return estimate_of(columns)

    def _measure(
        self, columns: dict[str, Any], side: int, other: int, lags: Sequence[float | None]
    ) -> None:
        """Fill in the columns that need no fit. `other` is `side` again, or a second ready side."""
        columns["icp_mmhg"] = self._invasive.mmhg
        columns.update(self._indices.columns)
        if (lag := lags[side]) is not None:
            columns["lag_s"] = lag / SAMPLE_RATE_HZ
        if self._abp.current:
            columns["map_mmhg"] = self._abp.good.map_mmhg
            columns["hr_bpm"] = 60 * self._abp.good.beats_per_s
        first, last = self._sides[side], self._sides[other]
        if first.current:
            columns["quality"] = min(max(first.good_share, last.good_share), 1.0)
            columns["cbfv_cm_s"] = (first.good.cbfv_cm_s + last.good.cbfv_cm_s) / 2
            columns["pi"] = (first.good.pulsatility_index + last.good.pulsatility_index) / 2

    def _columns(self, status: Status, start: int, end: int) -> dict[str, Any]:
        """Begin the row of samples `start` to `end`."""
        self._last_row_end, columns = end, self._blank_row.copy()
        columns["start_s"] = self._origin_s + start / SAMPLE_RATE_HZ
        columns["time_s"] = self._origin_s + end / SAMPLE_RATE_HZ
        columns["status"] = status
        return columns


MakeEstimation = Callable[[Settings, float, AnchorState | None], Estimation]
"""The class `Estimation`, or a factory with the same arguments that makes a subclass."""
