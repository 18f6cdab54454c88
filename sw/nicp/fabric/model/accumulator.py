"""The accumulator: running totals and the shape of each beat, written out at each ABP onset."""

import numpy as np

from nicp.fabric import parameters as p
from nicp.fabric.model.delay import Aligned, Delays
from nicp.fabric.records import BEATS, Records
from nicp.fabric.samples import CHANNELS, PULSED, SIDES, Channel, Frames, Ints

_FLOWS = slice(SIDES[0], SIDES[-1] + 1)
_PULSED = slice(len(PULSED))
_WORD = (1 << 32) - 1


class AccumulatorModel:
    def __init__(self) -> None:
        self._beat_start = self._sequence = 0
        # The open beat; `_ahead` also holds the LAGS - 1 values before it.
        self._frames = Frames.absent(0)
        self._slopes = np.zeros(0, np.int64)
        self._ahead = np.zeros(p.LAGS - 1, np.int64)
        self._sums = np.zeros(CHANNELS, np.int64)
        self._products = np.zeros((1 + len(SIDES)) * p.LAGS + len(SIDES), np.int64)

    def process(self, aligned: Aligned) -> Records:
        first = self._beat_start + len(self._frames)
        self._frames = self._frames.followed_by(aligned.frames)
        self._slopes = np.concatenate([self._slopes, aligned.abp_slope])
        self._ahead = np.concatenate([self._ahead, aligned.abp_ahead])

        cuts = []
        start = self._beat_start
        end = first + len(aligned.onset)
        for onset in [*(first + np.flatnonzero(aligned.onset)).tolist(), end]:
            while onset > start + p.MAX_BEAT:
                start += p.MAX_BEAT
                cuts.append((start, False))
            if start < onset < end:
                start = onset
                cuts.append((start, True))
        return np.array([self._close(*cut, aligned.delays) for cut in cuts], BEATS.dtype)

    def _close(self, index: int, at_onset: bool, delays: Delays) -> tuple[object, ...]:
        length = index - self._beat_start
        beat, slopes = self._frames[:length], self._slopes[:length]
        ahead = self._ahead[: length + p.LAGS - 1]
        abp, flows = beat.values[:, Channel.ABP], beat.values[:, _FLOWS]
        peak, trough = abp.argmax(), abp.argmin()
        self._sums = (self._sums + beat.values.sum(axis=0)) & _WORD
        totals = self._add_products(ahead, flows)
        fields = {
            "index": index & _WORD,
            "sequence": self._sequence & _WORD,
            "at_onset": at_onset,
            "delays": delays,
            "sums": self._sums,
            "missing": beat.missing.sum(axis=0),
            "clipped": beat.clipped[:, _PULSED].sum(axis=0),
            "highest": beat.values[:, _PULSED].max(axis=0),
            "lowest": beat.values[:, _PULSED].min(axis=0),
            "abp_foot": abp[0],
            "abp_flat": np.count_nonzero(np.abs(slopes) < p.FLAT_SLOPE),
            "abp_steep": np.count_nonzero(slopes < -p.STEEP_FALL),
            "slope_at_peak": slopes[peak],
            "slope_at_trough": slopes[trough],
            "flow_at_peak": flows[peak],
            "flow_at_trough": flows[trough],
            "flow_to_peak": flows[:peak].sum(axis=0),
            "abp_abp": totals[: p.LAGS],
            "abp_flow": totals[p.LAGS : -len(SIDES)].reshape(len(SIDES), p.LAGS),
            "flow_flow": totals[-len(SIDES) :],
            "abp_edge": ahead[: -p.LAGS : -1],
        }
        self._beat_start, self._sequence = index, self._sequence + 1
        self._frames = self._frames[length:]
        self._slopes, self._ahead = self._slopes[length:], self._ahead[length:]
        return tuple(fields[field.name] for field in BEATS.fields)

    def _add_products(self, ahead: Ints, flows: Ints) -> Ints:
        factors = (ahead[p.LAGS - 1 :], *flows.T)
        lagged = [np.correlate(ahead, factor)[::-1] for factor in factors]
        self._products += np.concatenate([*lagged, (flows * flows).sum(axis=0)])
        self._products &= (1 << p.PRODUCT_BITS) - 1
        return self._products >> p.PRODUCT_SHIFT
