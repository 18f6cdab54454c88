"""Finds the parts of a frame that have changed."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from PIL import Image

_BAND_ROWS = 12
_BRIDGED_COLUMNS = 2
"""A narrower gap is cheaper to paint again than a new window is to set."""

Box = tuple[int, int, int, int]


class ChangedBoxes:
    """A luma framebuffer. luma's own crops tile by tile, too slowly for tiles this small."""

    def __init__(self) -> None:
        self._shown: np.ndarray | None = None

    def assume_black(self) -> None:
        if self._shown is not None:
            self._shown = np.zeros_like(self._shown)

    def redraw(self, image: Image.Image) -> Iterator[tuple[Image.Image, Box]]:
        words = np.frombuffer(image.tobytes("raw", "RGBX"), "<u4") & 0xFCFCFC
        before, self._shown = self._shown, words.reshape(image.height, image.width)
        boxes = [(0, 0, *image.size)] if before is None else _boxes(before != self._shown)
        for box in boxes:
            yield image.crop(box), box


def _boxes(changed: np.ndarray) -> Iterator[Box]:
    for top in range(0, len(changed), _BAND_ROWS):
        band = changed[top : top + _BAND_ROWS]
        columns = np.flatnonzero(band.any(axis=0))
        if not len(columns):
            continue
        for run in np.split(columns, np.flatnonzero(np.diff(columns) > _BRIDGED_COLUMNS + 1) + 1):
            left, right = int(run[0]), int(run[-1]) + 1
            rows = top + np.flatnonzero(band[:, left:right].any(axis=1))
            yield left, int(rows[0]), right, int(rows[-1]) + 1
