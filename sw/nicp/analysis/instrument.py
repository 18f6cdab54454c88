"""An engine and the pipeline, joined in a loop: records come up, and delay settings go down."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator

from nicp.analysis.pipeline import Pipeline, Update
from nicp.beats.aligner import NOTICE
from nicp.engines import Engine
from nicp.fabric.parameters import MAX_BEAT, MAX_LAG, PIPELINE_DELAY
from nicp.fabric.samples import Floats, Frames
from nicp.settings import Settings
from nicp.source import Changes, Source


class Instrument:
    def __init__(self, engine: Engine, settings: Settings, source: Source | None = None) -> None:
        self.engine = engine
        self.pipeline = (
            Pipeline(settings, source.excluded_s, source.origin_s) if source else Pipeline(settings)
        )

    def configure(self, settings: Settings) -> None:
        """Apply settings to the beats that close from sample `pipeline.count` on."""
        self.pipeline.estimation.configure(settings)

    def poll(self) -> Update:
        """Collect what the fabric has done. Call it every 2 s at least, and 30 s at the worst."""
        update = self.pipeline.process(self.engine.poll())
        for change in update.delay_changes:
            self.engine.set_delays(change.delays, change.at_sample)
        return update

    def feed(self, block: Floats) -> Iterator[Update]:
        """Inject samples shaped (samples, channels), in pieces that keep every setting on time."""
        frames = Frames.from_physical(block)
        for start in range(0, len(frames), NOTICE):
            self.engine.inject(frames[start : start + NOTICE])
            yield self.poll()

    def finish(self) -> Iterator[Update]:
        """After the last `feed`, push out the beats that are still in the delay lines."""
        self.pipeline.last_sample = self.pipeline.count
        for update in self.feed(Frames.absent(PIPELINE_DELAY + MAX_LAG + MAX_BEAT).physical()):
            update.frames = update.frames[:0]
            yield update


def run(
    source: Source, engine: Engine, settings: Settings, changes: Changes = ()
) -> Iterator[Update]:
    """Put a whole source through an engine, as fast as it goes."""
    instrument = Instrument(engine, settings, source)
    waiting = deque(changes)
    for update in _updates(instrument, source):
        yield update
        while waiting and waiting[0][0] <= instrument.pipeline.count:
            instrument.configure(waiting.popleft()[1])


def _updates(instrument: Instrument, source: Source) -> Iterator[Update]:
    if source.replay:
        # After a stall the samples alone would not do: the fabric saw some that the ARM did not.
        last = instrument.pipeline.last_sample = source.replay.last_sample
        for update in map(instrument.pipeline.process, source.replay.batches):
            if last is not None and update.first_sample >= last:
                update.frames = update.frames[:0]
            yield update
        return
    for block in source.blocks:
        yield from instrument.feed(block)
    yield from instrument.finish()
