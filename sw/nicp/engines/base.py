"""What every engine offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass

from nicp.errors import NicpError
from nicp.fabric.analog import AnalogInputs
from nicp.fabric.model.delay import Delays
from nicp.fabric.records import Records
from nicp.fabric.samples import Floats, Frames


@dataclass(frozen=True)
class Batch:
    """Every record not yet seen that belongs to a sample before `samples_done`."""

    samples_done: int
    samples: Records
    onsets: Records
    beats: Records
    dropped: dict[str, int]
    """Records lost since reset, by the name of the ring or input that lost them."""


class Engine(ABC):
    @abstractmethod
    def inject(self, frames: Frames) -> None:
        """Put samples in after the ADC, and return once the fabric has dealt with them."""

    @abstractmethod
    def set_delays(self, delays: Delays, at_sample: int) -> None:
        """Replace any waiting setting with `delays`, for use from `at_sample` on."""

    @abstractmethod
    def poll(self) -> Batch: ...

    def start_adc(self, inputs: AnalogInputs) -> None:
        """Take samples from the analog pins."""
        raise NicpError("this engine has no ADC: use --engine board or --engine gateware")

    def drive_pins(self, volts: Floats) -> None:
        """Hold each row of `volts` on the simulated analog pins for one sample."""
        raise NicpError("only the gateware engine has simulated pins: use --engine gateware")

    def close(self) -> None:  # noqa: B027 (not every engine holds a resource)
        """Stop the fabric."""

    def __enter__(self) -> Engine:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
