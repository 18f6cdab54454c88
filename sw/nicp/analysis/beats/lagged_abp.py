"""One beat's sums of products of ABP with itself, from the fabric's totals and edges.

The fabric sums only a[n] a[n-d]. The sum of a[n-k] a[n-k-d] covers the same products, but begins
and ends k samples sooner. A record's edge, e[j] = a[n-j] at the sample n that closes the beat,
holds those samples. So the previous record's edge adds products, and this record's takes some away.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from nicp.analysis.beats.modes import BASIS, MODES
from nicp.fabric.parameters import LAGS, LAGS_AHEAD
from nicp.fabric.samples import Floats

_LAG = np.arange(LAGS)
_APART = np.abs(_LAG[:, None] - _LAG)
_PAST_EDGE = np.maximum(_LAG - _LAG[:, None], 0)
"""Row i, column k: the place in the edge of a[n+i-k]. Past the edge it is 0, where e[0] = 0."""
_UP_TO = np.triu(np.ones((LAGS, LAGS)))
"""A product with this is a cumulative sum. After a sleep it is far quicker than `cumsum`."""
_FROM_UNDELAYED = _UP_TO - _UP_TO[:, LAGS_AHEAD, None]
"""The same, less its value at the lag at which the fabric sums ABP."""
_SQUARES_FLOOR = np.full(LAGS, 1e-9)
_MODES_BY_DISTANCE = np.array([(BASIS.T @ (d == _APART) @ BASIS).ravel() for d in _LAG])
"""Row d: what the fabric's sum of a[n] a[n-d] adds to each product of two modes."""


@dataclass(slots=True)
class LaggedAbp:
    """One beat's ABP. Index k is the ABP from k - `LAGS_AHEAD` samples earlier."""

    means: Floats
    norms: Floats
    """The root sum of squares at each lag, centred on that lag's mean. Never 0."""
    mode_products: Floats
    """Centred sums of products between every two modes: all that the circuit fit needs."""
    fabric_products: Floats
    edges: tuple[Floats, Floats]
    """At the beat's start and at its end."""

    def uncentred_products(self) -> Floats:
        """Sums of products between every two lags."""
        start, end = (edge.take(_PAST_EDGE) for edge in self.edges)
        return self.fabric_products.take(_APART) + start.T.dot(start) - end.T.dot(end)


class LaggedAbpDecoder:
    """Makes the `LaggedAbp` of consecutive beats. It keeps the terms of the last edge."""

    def __init__(self) -> None:
        self._edge, self._edge_squares = np.zeros(LAGS), np.zeros(LAGS)
        self._edge_modes = np.zeros((LAGS - 1, MODES))

    def decode(self, count: int, total: float, products: Floats, edge: Floats) -> LaggedAbp:
        """`total` and `products` are the fabric's sums of ABP over the beat's `count` samples."""
        edge_squares = edge * edge
        # With this scale, an outer product of the sums is the term that centres the products.
        scale = 1 / math.sqrt(count)
        sums = ((self._edge - edge).dot(_FROM_UNDELAYED) + total) * scale
        squares = (self._edge_squares - edge_squares).dot(_UP_TO) + products.item(0) - sums * sums
        norms = np.sqrt(np.maximum(squares, _SQUARES_FLOOR))

        # The last row is past the edge at every lag, so it is free to carry the centring term.
        rows = edge.take(_PAST_EDGE)
        rows[-1] = sums
        added, taken = self._edge_modes, rows.dot(BASIS)
        mode_products = products.dot(_MODES_BY_DISTANCE).reshape(MODES, MODES)
        # The copies keep numpy to one BLAS routine. After a sleep each further one must be fetched.
        mode_products += added.T.copy().dot(added)
        mode_products -= taken.T.copy().dot(taken)
        lagged = LaggedAbp(sums * scale, norms, mode_products, products, (self._edge, edge))
        self._edge, self._edge_squares, self._edge_modes = edge, edge_squares, taken[:-1]
        return lagged
