"""The live loop: polls the fabric, and feeds it first if the signals are not real."""

from __future__ import annotations

import time
from collections.abc import Iterator
from threading import Event

import numpy as np

from nicp.analysis.instrument import Instrument
from nicp.analysis.pipeline import Update
from nicp.fabric.analog import AnalogInputs
from nicp.fabric.samples import SAMPLE_RATE_HZ, Floats
from nicp.source import Source

POLL_PERIOD_S = 0.1


def acquire(
    instrument: Instrument, inputs: AnalogInputs, duration_s: float | None, stop: Event
) -> Iterator[Update]:
    """From the board's analog pins."""
    instrument.engine.start_adc(inputs)
    while not stop.wait(POLL_PERIOD_S):
        yield instrument.poll()
        if duration_s is not None and instrument.pipeline.count >= duration_s * SAMPLE_RATE_HZ:
            return


def play(
    instrument: Instrument,
    source: Source,
    *,
    speed: float,
    duration_s: float | None,
    stop: Event,
    through_pins: AnalogInputs | None = None,
) -> Iterator[Update]:
    """From a source, at `speed` times real time (0: no limit), injected or on simulated pins."""
    if through_pins:
        instrument.engine.start_adc(through_pins.only(source.channels))
    piece = min(max(round(POLL_PERIOD_S * SAMPLE_RATE_HZ * (speed or 10)), 1), SAMPLE_RATE_HZ)
    limit = None if duration_s is None else round(duration_s * SAMPLE_RATE_HZ)
    started, played = time.monotonic(), 0
    for block in _pieces(source.blocks, piece, limit):
        played += len(block)
        due_in_s = started + played / SAMPLE_RATE_HZ / speed - time.monotonic() if speed else 0
        if stop.wait(max(due_in_s, 0)):
            return
        if through_pins:
            instrument.engine.drive_pins(through_pins.volts(block))
            yield instrument.poll()
        else:
            yield from instrument.feed(block)
    if not through_pins:
        yield from instrument.finish()


def _pieces(blocks: Iterator[Floats], length: int, limit: int | None) -> Iterator[Floats]:
    """The first `limit` samples, in pieces of at most `length`."""
    for block in blocks:
        wanted = block[:limit]
        yield from np.split(wanted, range(length, len(wanted), length))
        if limit is not None and (limit := limit - len(wanted)) == 0:
            return
