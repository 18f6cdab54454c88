"""Times each implementation in each scenario."""

from __future__ import annotations

import os
import subprocess
import sys
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field

import numpy as np

from nicp.device.engines import Engine, open_overlay
from nicp.device.engines.reference import ReferenceEngine
from nicp.errors import NicpError
from nicp.fabric.samples import SAMPLE_RATE_HZ, Channel, Frames
from nicp.patients import normal_samples
from nicp.tools.latency.implementations import (
    PIECE,
    FullPolls,
    Implementation,
    Incremental,
    WholeWindow,
)
from nicp.tools.latency.rehearsal import RehearsedEngine, rehearse

NAMES = ("(a) fabric + ARM", "(b) incremental software", "(c) whole window afresh")
SLEEP_S = 0.001
"""Sleep before each timed poll, as the monitor does: schedulers favour a thread that slept."""
TURN = 200
"""Polls in one implementation's turn. Taking turns spreads any slowdown over all of them."""
_SPIN = "import os, sys\nwhile os.getppid() == int(sys.argv[1]): pass"


@dataclass(frozen=True)
class Scenario:
    """A window length in beats, and whether other processes keep every core busy."""

    window: int
    busy: bool

    def __str__(self) -> str:
        return f"{self.window} beats, {'cores busy' if self.busy else 'idle'}"


@dataclass
class Timed:
    """One implementation's latencies, estimates and processor time in one scenario."""

    name: str
    scenario: Scenario
    latencies_ms: list[float] = field(default_factory=list)
    """From the start of the poll that finds a beat finished, to its estimate."""
    estimates_mmhg: dict[int, float] = field(default_factory=dict)
    """By the number of the poll that gave each."""
    cpu_ms_per_s: float = 0.0

    @property
    def median_ms(self) -> float:
        return float(np.median(self.latencies_ms))


@dataclass(frozen=True)
class LatencyResults:
    """One run of the benchmark."""

    engine: str
    fabric_clocks: int
    """The fabric's own count of the most clocks from a sample to the last word of its records."""
    timings: list[Timed]
    """One for each of the three implementations in `NAMES`, for each scenario."""
    full_polls: Timed
    """(a) in the first scenario, had it taken every record at every poll."""
    stopwatch_ms_per_s: float
    """Processor time that the timing itself took. It has been subtracted from the others."""
    measured_s: float


class _Nothing:
    """An implementation that does nothing, to find what the timing itself costs."""

    def arrive(self, frames: Frames) -> None: ...

    def respond(self, *, measured: bool = True) -> None: ...

    def catch_up(self) -> None: ...


def measure(engine_name: str, window: int, measured_s: float) -> LatencyResults:
    scenarios = [Scenario(window, False), Scenario(window, True), Scenario(10 * window, False)]
    # 30 s to lock, and then a second a beat to fill the longest window.
    pieces = input_pieces(30 + 10 * window + measured_s)
    rehearsal = None
    if engine_name == "gateware":
        with open_overlay(engine_name) as engine:
            rehearsal = rehearse(engine, pieces, window)

    def open_fabric() -> Engine:
        return RehearsedEngine(rehearsal) if rehearsal else open_overlay(engine_name)

    timings, overheads = [], []
    for scenario in scenarios:
        with open_fabric() as fabric, _cores_busy() if scenario.busy else nullcontext():
            size = scenario.window
            three: tuple[Implementation, ...] = (
                Incremental(fabric, size),
                Incremental(ReferenceEngine(), size),
                WholeWindow(size),
            )
            named = dict(zip(NAMES, three, strict=True))
            timed, overhead = time_in_turns(named, scenario, pieces, measured_s)
        timings += timed
        overheads.append(overhead)
    with open_fabric() as fabric:
        monitor = {NAMES[0]: FullPolls(fabric, window)}
        (full_polls,), _ = time_in_turns(monitor, scenarios[0], pieces, measured_s)
    clocks = _fabric_clocks(engine_name, pieces)
    return LatencyResults(engine_name, clocks, timings, full_polls, overheads[0], measured_s)


def input_pieces(duration_s: float) -> list[Frames]:
    """ABP and one Doppler side of a virtual patient, in pieces of one poll each."""
    count = round(duration_s * SAMPLE_RATE_HZ)
    signals = normal_samples(count + PIECE)
    signals[:, Channel.CBFV_RIGHT :] = np.nan
    frames = Frames.from_physical(signals)
    return [frames[start : start + PIECE] for start in range(0, count, PIECE)]


def time_in_turns(
    implementations: Mapping[str, Implementation],
    scenario: Scenario,
    pieces: Sequence[Frames],
    measured_s: float,
) -> tuple[list[Timed], float]:
    """Time the last `measured_s` of the input. Also returns the timing's own cost, in ms/s."""
    first_measured = len(pieces) - round(measured_s * SAMPLE_RATE_HZ / PIECE)
    overhead = Timed("", scenario)
    entries = [(Timed(name, scenario), each) for name, each in implementations.items()]
    for _, implementation in entries:
        for piece in pieces[:first_measured]:
            implementation.arrive(piece)
            implementation.respond(measured=False)
            implementation.catch_up()
    for first in range(first_measured, len(pieces), TURN):
        for timed, implementation in [*entries, (overhead, _Nothing())]:
            for number, piece in enumerate(pieces[first : first + TURN], first):
                implementation.arrive(piece)
                timed.cpu_ms_per_s += _time_poll(implementation, number, timed) / measured_s
    for timed, _ in entries:
        timed.cpu_ms_per_s -= overhead.cpu_ms_per_s
        if not timed.latencies_ms:
            raise NicpError(
                f"{timed.name} gave no estimate in {measured_s:g} s: give a longer --duration"
            )
    return [timed for timed, _ in entries], overhead.cpu_ms_per_s


def _time_poll(implementation: Implementation, number: int, timed: Timed) -> float:
    """Note the estimate and its latency, if there is one. Returns the processor time in ms."""
    time.sleep(SLEEP_S)
    began_cpu_s, began_s = time.thread_time(), time.perf_counter()
    estimate = implementation.respond()
    elapsed_s = time.perf_counter() - began_s
    if estimate is not None:
        implementation.catch_up()
    cpu_s = time.thread_time() - began_cpu_s
    if estimate is not None:
        timed.latencies_ms.append(1000 * elapsed_s)
        timed.estimates_mmhg[number] = estimate
    return 1000 * cpu_s


def _fabric_clocks(engine_name: str, pieces: list[Frames]) -> int:
    """The fabric's worst latency in clocks, over 20 s fed one sample at a time as by the ADC."""
    with open_overlay(engine_name) as engine:
        for piece in pieces[: 20 * SAMPLE_RATE_HZ // PIECE]:
            for at in range(len(piece)):
                engine.inject(piece[at : at + 1])
        return engine.driver.get("latency_most")


@contextmanager
def _cores_busy() -> Iterator[None]:
    """One spinning process for each core. They end with this one, however it ends."""
    with ExitStack() as stack:
        for _ in range(os.cpu_count() or 1):
            spinner = subprocess.Popen([sys.executable, "-c", _SPIN, str(os.getpid())])
            stack.enter_context(spinner)
            stack.callback(spinner.kill)
        yield
