"""The band-pass, and the cross-correlation from which software finds the lag between signals."""

from __future__ import annotations

from math import isqrt

import numpy as np

from nicp.fabric import parameters as p
from nicp.fabric.history import SampleHistory
from nicp.fabric.model.planes import VALUES
from nicp.fabric.records import CORRELATIONS, Records
from nicp.fabric.samples import PULSED, SIDES, Channel, Floats

LOOKBACK = len(p.BANDPASS_TAPS) - 1
_REVERSED_TAPS = np.array(p.BANDPASS_TAPS[::-1]) / 2**p.BANDPASS_SHIFT
_LIMIT = 1 << (p.BANDPASS_BITS - 1)
# In band-passed samples.
_BLOCK = p.BLOCK // p.BANDPASS_DECIMATION
_REACH = p.SEARCH_REACH // p.BANDPASS_DECIMATION
_STEP = p.LAG_STEP // p.BANDPASS_DECIMATION
_LAGS = np.arange(0, 2 * _REACH + 1, _STEP)
_IN_SPAN = np.arange(800)
"""A block and its reach either way are 789 samples. This is the next length that suits an FFT."""


def bandpass(raw: Floats) -> Floats:
    """Filter rows of counts that begin `LOOKBACK` samples before an even-numbered one.

    Returns the odd-numbered outputs, rounded and saturated. A missing sample counts as 0.
    """
    sums = np.zeros((len(raw), (raw.shape[1] - LOOKBACK) // p.BANDPASS_DECIMATION))
    for row, out in zip(raw, sums, strict=True):
        if np.count_nonzero(row):
            out[:] = np.correlate(row, _REVERSED_TAPS)[1 :: p.BANDPASS_DECIMATION]
    return np.minimum(np.maximum(np.floor(sums + 0.5), -_LIMIT), _LIMIT - 1)


class CorrelatorModel:
    """Writes a record for each `BLOCK` samples.

    The ABP block a ends `SEARCH_REACH` samples before the newest; q is CBFV at each lag. With
    norm(x) = floor(sqrt(sum(x^2) + `ENERGY_FLOOR`)), each coefficient is
    2**14 sum(a q) / (norm(a) norm(q)), rounded toward 0.
    """

    def __init__(self, raw: SampleHistory) -> None:
        self.count = 0
        """Samples processed: whole blocks only."""
        self._raw = raw
        self._pulses = np.zeros((len(PULSED), 2 * _REACH))

    def process(self) -> bytes:
        """The records of the new whole blocks."""
        first, until = self.count, self._raw.count - self._raw.count % p.BLOCK
        if until == first:
            return b""
        raw = self._raw.span(first - LOOKBACK, until)[VALUES, : len(PULSED)]
        pulses = np.concatenate([self._pulses, bandpass(raw)], axis=1)
        self.count, self._pulses = until, pulses[:, -2 * _REACH :]
        records = np.zeros((until - first) // p.BLOCK, CORRELATIONS.dtype)
        records["index"] = np.arange(first + p.BLOCK - 1, until, p.BLOCK, np.int64)
        records["norms"] = isqrt(p.ENERGY_FLOOR) >> p.NORM_SHIFT
        # With no signal a side's correlation is 0, so a silent right side, or both, are skipped.
        if sides := [side for side in SIDES if np.count_nonzero(pulses[side])]:
            _correlate(pulses[: sides[-1] + 1], records)
        return records.tobytes()


def _correlate(pulses: Floats, records: Records) -> None:
    """Fill in the coefficients and norms of consecutive records, from ABP and some CBFV rows."""
    starts = _BLOCK * np.arange(len(records))[:, None]
    totals = np.zeros((len(pulses), pulses.shape[1] + 1))
    (pulses * pulses).cumsum(axis=1, out=totals[:, 1:])
    energies = (totals[:, _BLOCK:] - totals[:, :-_BLOCK]).take(starts + _LAGS, axis=1)
    norms = np.floor(np.sqrt(energies + p.ENERGY_FLOOR))
    abp_norms, flow_norms = norms[Channel.ABP, :, _REACH // _STEP, None], norms[1:]

    spans = pulses.take(starts + _IN_SPAN, axis=1, mode="clip")
    # ABP's block moves to the start of its span, so that output k is row k / 2 of the record.
    spans[Channel.ABP, :, :_BLOCK] = spans[Channel.ABP, :, _REACH : _REACH + _BLOCK]
    spans[Channel.ABP, :, _BLOCK:] = 0
    spectra = np.fft.rfft(spans)
    # A sum is an integer under 2**35, and the FFT's error about 1e-5, so rounding makes it exact.
    sums = np.fft.irfft(spectra[1:] * spectra[Channel.ABP].conj())[..., : 2 * _REACH + 1 : _STEP]
    # The divisor is under 2**35 too, so float division cannot round up to a whole number.
    coefficients = np.rint(sums) / (flow_norms * (abp_norms / 2**p.CORRELATION_SHIFT))
    sides = slice(len(flow_norms))
    records["coefficients"][..., sides] = coefficients.transpose(1, 2, 0)
    kept_norms = flow_norms[..., :: p.NORM_STEP] / 2**p.NORM_SHIFT
    records["norms"][..., sides] = kept_norms.transpose(1, 2, 0)
