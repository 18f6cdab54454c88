"""An estimator's input: the window's good beats, with totals updated as beats enter and leave."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterable
from itertools import accumulate

import numpy as np

from nicp.analysis.beats.modes import MODES
from nicp.analysis.beats.quality import MAX_LAG_ERROR
from nicp.analysis.beats.sums import Beat, Flow
from nicp.analysis.beats.traces import MARGIN
from nicp.fabric.parameters import LAGS
from nicp.fabric.samples import SAMPLE_RATE_HZ, SIDES, Channel, Floats


class AbpTotals:
    """Beats, oldest first, and the means of their ABP."""

    def __init__(self) -> None:
        self.beats: deque[Beat] = deque()
        self.samples = 0
        self._abp_total = self._abp_lowest_total = self._abp_pulse_total = 0.0

    def append(self, beat: Beat) -> None:
        self.beats.append(beat)
        self._count(beat, 1)

    def drop_before(self, sample: int) -> None:
        """Drop the beats that start before this sample."""
        while self.beats and self.beats[0].start < sample:
            self._count(self.beats.popleft(), -1)

    def _count(self, beat: Beat, sign: int) -> None:
        abp, samples = beat.abp, sign * beat.samples
        self.samples += samples
        self._abp_total += samples * abp.mean
        self._abp_lowest_total += sign * abp.lowest
        self._abp_pulse_total += sign * abp.height

    @property
    def map_mmhg(self) -> float:
        return self._abp_total / self.samples

    @property
    def diastolic_mmhg(self) -> float:
        return self._abp_lowest_total / len(self.beats)

    @property
    def pulse_mmhg(self) -> float:
        return self._abp_pulse_total / len(self.beats)

    @property
    def beats_per_s(self) -> float:
        return len(self.beats) * SAMPLE_RATE_HZ / self.samples


class LaggedSums:
    """The centred sums of `Pressure` and `Flow`, added over beats that share a delay setting."""

    def __init__(self) -> None:
        self.beats = 0
        self.mode_products = np.zeros((MODES, MODES))
        self.cross_products = np.zeros(LAGS)
        self.cbfv_squares = 0.0


class SideTotals(AbpTotals):
    """The good beats of one Doppler side."""

    def __init__(self, side: int, beats: Iterable[Beat] = ()) -> None:
        super().__init__()
        self.side = side
        self.sums_by_lag: dict[int, LaggedSums] = defaultdict(LaggedSums)
        """The sums for each delay setting. Adding those of different settings would smear the
        pulse."""
        self._cbfv_total = self._systolic_total = self._diastolic_total = 0.0
        for beat in beats:
            self.append(beat)

    def _count(self, beat: Beat, sign: int) -> None:
        super()._count(beat, sign)
        flow = beat.flows[self.side]
        lag = flow.lag or 0
        self._cbfv_total += sign * beat.samples * flow.mean
        self._systolic_total += sign * flow.highest
        self._diastolic_total += sign * flow.lowest
        sums = self.sums_by_lag[lag]
        sums.beats += sign
        if sign > 0:
            sums.mode_products += beat.abp.lagged.mode_products
            sums.cross_products += flow.cross_products
        else:
            sums.mode_products -= beat.abp.lagged.mode_products
            sums.cross_products -= flow.cross_products
        sums.cbfv_squares += sign * flow.squares
        if not sums.beats:
            del self.sums_by_lag[lag]

    def drop_misaligned(self, lag: float) -> None:
        """Drop old beats until every delay setting is within `MAX_LAG_ERROR` of `lag`."""
        for setting in [*self.sums_by_lag]:
            while abs(setting - lag) > MAX_LAG_ERROR and setting in self.sums_by_lag:
                self._count(self.beats.popleft(), -1)

    def flow(self, beat: Beat) -> Flow:
        return beat.flows[self.side]

    def lag_of(self, beat: Beat) -> int:
        """The delay setting at which a good beat was summed."""
        return self.flow(beat).lag or 0

    @property
    def lag(self) -> int:
        """The newest beat's delay setting, to which estimators align the older beats."""
        return self.lag_of(self.beats[-1])

    @property
    def cbfv_cm_s(self) -> float:
        return self._cbfv_total / self.samples

    @property
    def diastolic_cm_s(self) -> float:
        return self._diastolic_total / len(self.beats)

    @property
    def pulsatility_index(self) -> float:
        return (self._systolic_total - self._diastolic_total) / len(self.beats) / self.cbfv_cm_s

    @property
    def onsets(self) -> list[int]:
        """Where each beat starts in `waveforms`."""
        return list(accumulate((beat.samples for beat in self.beats), initial=0))[:-1]

    def waveforms(self) -> tuple[Floats, Floats]:
        """ABP and CBFV of the beats, end to end, with CBFV delayed by `lag` throughout."""
        abp, cbfv, lag = [], [], self.lag
        abp_row, cbfv_row = int(Channel.ABP), int(SIDES[self.side])
        for beat in self.beats:
            if beat.traces is None:
                raise ValueError("an estimator that reads waveforms must set needs_traces")
            first = MARGIN + self.lag_of(beat) - lag
            abp.append(beat.traces[abp_row, MARGIN:-MARGIN])
            cbfv.append(beat.traces[cbfv_row, first : first + beat.samples])
        return np.concatenate(abp), np.concatenate(cbfv)
