"""Scores the candidate circuits against a window, by least squares on its centred sums.

For a filter h on the modes of ABP, the best gain is h.x / h.S.h, and it explains (h.x)^2 / h.S.h of
the CBFV's sum of squares, where S and x are the window's centred sums of products.

A search tries every circuit at three neighbouring delays, and interpolates to its best one. A
window moves by a beat at a time, so the next few fits need only the circuits that came near the
best, each at the delay that the search found for it.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nicp.analysis.beats.modes import BASIS, MODES
from nicp.analysis.estimators.candidates import MAX_RESIDUAL_DELAY, Candidates
from nicp.analysis.estimators.totals import SideTotals
from nicp.fabric.samples import Floats

_MODEL_ERROR = 0.0008
_MISFIT_ERROR = 0.02
"""shortfall = (m - m_best) / (0.0008 + 0.02 m_best), where m is the share of the CBFV's variance
that a circuit leaves unexplained. A circuit's weight is exp(-shortfall)."""
_MAX_SHORTFALL = 7
"""Circuits with a larger shortfall weigh under 0.1 % of the best, and are left out."""
_MAX_DRIFT = 1
"""Search again if the circuit that is best now had a larger shortfall than this in the search."""
_MAX_TURNOVER = 1 / 4
"""Also search again once this fraction of the window has been replaced."""
_TRIED = slice(MAX_RESIDUAL_DELAY - 8, MAX_RESIDUAL_DELAY + 9)
_ROWS = np.arange(_TRIED.start, _TRIED.stop)
"""The delays that are tried, as rows of the filters."""
_REACH = 3
"""Samples by which one circuit's best delay may differ from that of the mean filter."""
_DIFFERENCES = np.array([[0, 1, 0], [-0.5, 0, 0.5], [-1, 2, -1]])
_TINY = 1e-6
_ONES = np.ones(MODES)


@dataclass(slots=True)
class MeanCircuit:
    """The weighted mean over the circuits. `r` is as the measured pulse sees it."""

    r: float
    r_sd: float
    rc_s: float
    l_over_r_s: float
    drifted: bool
    """Whether the best circuit has moved far since the search."""


class Shortlist:
    """Searches all circuits for one window, and keeps those that came near the best."""

    def __init__(self, circuits: Candidates, window: SideTotals) -> None:
        self._circuits = circuits
        self._lags = list(window.sums_by_lag)
        self._start, self._end = window.beats[0].start, window.beats[-1].end
        self._rows = _best_rows(circuits, window)
        neighbours = [circuits.filters[:, row - 1 : row + 2] for row in self._rows]
        crosses, energies, squares = _sums(window, [f.reshape(MODES, -1) for f in neighbours])
        sizes = np.sqrt(np.abs(energies) + _TINY).reshape(3, -1)
        # A circuit that gives the pulse upside down explains nothing: it would need a negative R.
        explained, steps = _peak(np.maximum(crosses.reshape(3, -1) / sizes, _TINY))
        log_weights = _log_weights(explained, float(explained.max()), squares)
        kept = (log_weights > -_MAX_SHORTFALL).nonzero()[0]
        self._log_weights = log_weights[kept]
        self._terms = np.empty((5, len(kept)))
        """Rows of 1, RC, L/R, R and R squared. One product with the weights gives their sums."""
        self._terms[:3] = circuits.time_constants_s.take(kept, axis=1)
        self._r, self._r_squared = self._terms[3:]
        step = steps[kept]
        shares = _DIFFERENCES.T.dot(np.array([np.ones_like(step), step, step * step / -2]))
        self._filters = [np.einsum("mdc,dc->mc", f.take(kept, axis=2), shares) for f in neighbours]
        # The filters are interpolated between delays by a parabola, but the peak by a cosine.
        # These factors correct that, so that `score` of the same window equals the search.
        gains, on_parabola, _ = self._least_squares(window)
        self._r_scales = sizes[1, kept] / np.sqrt(explained[kept]) * gains
        self._explained_scales = explained[kept] / on_parabola

    def suits(self, circuits: Candidates, window: SideTotals) -> bool:
        """Whether the shortlist is still valid: the window has moved little since the search."""
        most = _MAX_TURNOVER * window.samples
        return (
            0 <= window.beats[0].start - self._start <= most
            and 0 < window.beats[-1].end - self._end <= most
            and circuits is self._circuits
            and [*window.sums_by_lag] == self._lags
            and _best_rows(circuits, window) == self._rows
        )

    def score(self, window: SideTotals) -> MeanCircuit:
        """Fit each circuit to the window, and weigh it by what it leaves unexplained."""
        gains, explained, squares = self._least_squares(window)
        explained *= self._explained_scales
        best = explained.argmax()
        weights = np.exp(_log_weights(explained, explained.item(best), squares))
        np.divide(self._r_scales, gains, self._r)
        np.multiply(self._r, self._r, self._r_squared)
        total, rc_s, l_over_r_s, r, r_squared = self._terms.dot(weights).tolist()
        r_sd = math.sqrt(abs(r_squared / total - (r / total) ** 2))
        drifted = self._log_weights.item(best) < -_MAX_DRIFT
        return MeanCircuit(r / total, r_sd, rc_s / total, l_over_r_s / total, drifted)

    def _least_squares(self, window: SideTotals) -> tuple[Floats, Floats, float]:
        """Each filter's best gain, the sum of squares that it explains, and CBFV's total one."""
        crosses, energies, squares = _sums(window, self._filters)
        crosses = np.maximum(crosses, _TINY)
        gains = crosses / np.maximum(energies, _TINY)
        return gains, gains * crosses, squares


def _sums(window: SideTotals, filters: list[Floats]) -> tuple[Floats, Floats, float]:
    """h.x and h.S.h for each filter, and the CBFV's sum of squares, over all delay settings."""
    terms = []
    for at, sums in enumerate(window.sums_by_lag.values()):
        filtered = sums.mode_products.dot(filters[at])
        filtered *= filters[at]
        crosses = sums.cross_products.dot(BASIS).dot(filters[at])
        terms.append((crosses, _ONES.dot(filtered), sums.cbfv_squares))
    crosses, energies, squares = terms.pop()
    for more in terms:
        crosses, energies, squares = crosses + more[0], energies + more[1], squares + more[2]
    return crosses, energies, squares


def _log_weights(explained: Floats, most: float, squares: float) -> Floats:
    """Minus each circuit's shortfall."""
    tolerance = _MODEL_ERROR * squares + _MISFIT_ERROR * max(squares - most, 0)
    return (explained - most) / tolerance


def _best_rows(circuits: Candidates, window: SideTotals) -> list[int]:
    """For the sums at each delay setting, the row of the filters that suits the whole window."""
    if len(window.sums_by_lag) == 1:
        (sums,) = window.sums_by_lag.values()
        return [_TRIED.start + int(circuits.mean_filters[_TRIED].dot(sums.cross_products).argmax())]
    # In sums where CBFV was delayed more, the same circuit needs a longer delay.
    shifts = [lag - window.lag for lag in window.sums_by_lag]
    matches = [
        circuits.mean_filters.dot(sums.cross_products).take(_ROWS + shift, mode="clip")
        for shift, sums in zip(shifts, window.sums_by_lag.values(), strict=True)
    ]
    best = int(_ROWS[np.add.reduce(matches).argmax()])
    return [min(max(best + shift, 1), 2 * MAX_RESIDUAL_DELAY - 1) for shift in shifts]


def _peak(neighbours: Floats) -> tuple[Floats, Floats]:
    """The squared height and the place of the peak of a cosine through three neighbours.

    A parabola would overshoot when the peak lies far from the three points.
    """
    middle, slope, bend = _DIFFERENCES.dot(neighbours)
    # Put a floor under the curvature, or a poor circuit far from its peak extrapolates too high.
    best = middle.argmax()
    bend = np.maximum(bend, middle * (bend.item(best) / middle.item(best)))
    step = slope / np.maximum(bend, np.abs(slope) / _REACH + 1e-9)
    return middle * (middle + step * (slope + slope - step * bend)), step
