"""Draws a simulation on its three time scales: the trend, breaths and single pulses."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from nicp.errors import import_extra
from nicp.fabric.samples import SAMPLE_RATE_HZ, Channel, Floats
from nicp.patients.simulation import Piece

_MAX_TREND_POINTS = 1200
_BREATHS_S, _PULSES_S = 30, 4
_ROWS: dict[str, dict[int, tuple[str, str | None]]] = {
    "ABP, mmHg": {Channel.ABP: ("#c0392b", None)},
    "CBFV, cm/s": {Channel.CBFV_RIGHT: ("#8fbfe0", "right"), Channel.CBFV: ("#1f5f99", "left")},
    "ICP, mmHg": {len(Channel): ("#e69f00", "catheter"), Channel.ICP: ("#222222", "true")},
}
"""Colour and name of each column. The four channels come first, then the catheter, then time."""


class ScalesPlot:
    """Keeps a bounded trend, and the signals around the highest ICP, as the pieces go by."""

    def __init__(self, title: str, duration_s: float) -> None:
        self._figures = import_extra("matplotlib.figure", "display")
        self._title = title
        self._bin = max(int(duration_s * SAMPLE_RATE_HZ / _MAX_TREND_POINTS), 1)
        self._unbinned = self._recent = self._detail = np.empty((0, len(Channel) + 2))
        self._bins: list[tuple[Floats, Floats]] = []

    def watch(self, pieces: Iterable[Piece]) -> Iterator[Piece]:
        for piece in pieces:
            table = np.column_stack([piece.signals, piece.catheter_mmhg, piece.time_s])
            rows = np.concatenate([self._unbinned, table])
            *bins, self._unbinned = np.split(rows, range(self._bin, len(rows) + 1, self._bin))
            self._bins += [(each.min(axis=0), each.max(axis=0)) for each in bins]
            self._recent = np.concatenate([self._recent, table])[-_BREATHS_S * SAMPLE_RATE_HZ :]
            self._detail = max(self._detail, self._recent, key=_length_and_icp)
            yield piece

    def save(self, path: Path) -> None:
        figure = self._figures.Figure(figsize=(11, 5.5), layout="constrained")
        grid = figure.subplots(len(_ROWS), 3, sharex="col")
        lowest, highest = np.array(self._bins).transpose(1, 0, 2)
        details = self._detail, self._detail[: _PULSES_S * SAMPLE_RATE_HZ]
        for (trend, *zoomed), (label, traces) in zip(grid, _ROWS.items(), strict=True):
            for column, (colour, name) in traces.items():
                band = lowest[:, -1], lowest[:, column], highest[:, column]
                trend.fill_between(*band, color=colour, linewidth=0.6)
                for axes, detail in zip(zoomed, details, strict=True):
                    axes.plot(detail[:, -1], detail[:, column], color=colour, lw=0.9, label=name)
            trend.set_ylabel(label)
            if len(traces) > 1:
                zoomed[-1].legend(loc="upper left", bbox_to_anchor=(1, 1), fontsize="small")
        for column, title in enumerate(("Trend", "Breaths", "Pulses")):
            grid[0, column].set_title(title)
            grid[-1, column].set_xlabel("time, s")
        figure.suptitle(self._title, parse_math=False)
        figure.savefig(path, dpi=90)


def _length_and_icp(table: Floats) -> tuple[int, float]:
    return len(table), table[:, Channel.ICP].sum()
