"""The numbers that fix the fabric's arithmetic. Gateware and model both read them from here.

Times are in samples of 8 ms, and levels in counts of 1/64 mmHg or cm/s.
"""

import math
from dataclasses import dataclass

from nicp.fabric.samples import COUNTS_PER_UNIT, SAMPLE_RATE_HZ


@dataclass(frozen=True)
class Timing:
    """How the clock divides down to 125 Hz. Only these numbers differ from board to simulation."""

    adc_divider: int
    """Clocks per ADC clock."""
    decimation: int
    """Conversions of each channel per sample."""

    @property
    def clocks_per_scan(self) -> int:
        """Two simultaneous pairs, of 32 ADC clocks each with the longer settling time."""
        return 2 * 32 * self.adc_divider

    @property
    def clocks_per_sample(self) -> int:
        return self.clocks_per_scan * self.decimation

    @property
    def clock_hz(self) -> int:
        return self.clocks_per_sample * SAMPLE_RATE_HZ

    def clocks_per_bit(self, baud: int) -> int:
        """A simulation's clock is too slow for 115200 baud, so there all rates shrink alike."""
        return round(max(self.clock_hz, 4 * 115_200) / baud)

    def clocks_per_cycle(self, at_most_hz: float) -> int:
        """The shortest period, in clocks, that is no faster than this."""
        return math.ceil(self.clock_hz / at_most_hz)


BOARD_TIMING = Timing(adc_divider=5, decimation=1250)
SIMULATION_TIMING = Timing(adc_divider=2, decimation=4)

# ADC front end.
ADC_BITS = 12
ADC_FULL_SCALE_V = 3.33
CIC_ORDER = 3
"""Each order gives 17 dB at 109 Hz, the nearest frequency that aliases below 16 Hz."""
LEVEL_BITS = 17
"""The decimated level keeps this many of the CIC's top bits."""
GAIN_BITS = 24
GAIN_SHIFT = 20
OFFSET_BITS = 18

# Low-pass: scipy.signal.firwin(11, 20.5, fs=125), rounded so that the DC gain is exactly 1.
LOWPASS_TAPS = (-152, -367, 70, 3169, 8238, 10852, 8238, 3169, 70, -367, -152)
LOWPASS_SHIFT = 15
LOWPASS_DELAY = len(LOWPASS_TAPS) // 2

# Onset detector.
SLOPE_WINDOW = 16
"""The slope sum spans 128 ms."""
PEAK_HOLD = 16
"""A peak of the slope sum is judged once nothing has topped it for this long."""
FOOT_SEARCH = 16
"""How far the search goes back from the steepest slope."""
MAX_ONSET_AGE = PEAK_HOLD + SLOPE_WINDOW - 1 + FOOT_SEARCH
REFRACTORY = 28
"""224 ms, which leaves room for jitter at 240 beats a minute."""
DICROTIC_GUARD = 60
"""For at most this long after an onset, only a pulse of like size counts as a new beat."""
IRREGULAR_GUARD = 18
"""In an irregular rhythm weak beats come early: the guard is this and a quarter of an interval."""
MIN_RISE = 3 * COUNTS_PER_UNIT
"""The one absolute level: a flat line's quantisation noise stays below it."""
THRESHOLD_SHIFTS = (2, 1, 1)
"""A beat rises by 1/4 of the usual at least; in CBFV, which is noisier, by 1/2."""
SILENCE = 320
"""After 2.6 s without a beat the threshold halves, and again every `SILENCE_STEP`."""
SILENCE_STEP = 32

# Delay lines.
MAX_LAG = 5 * SAMPLE_RATE_HZ + 15
"""5 s either way, and a margin so that a lag of exactly 5 s is found."""
MAX_DELAY = 2 * MAX_LAG
BASE_DELAY = MAX_ONSET_AGE + 1
"""Every channel waits this long, so that an onset is known before its sample moves on."""
PIPELINE_DELAY = LOWPASS_DELAY + BASE_DELAY

# Accumulator.
LAGS = 41
LAGS_AHEAD = 12
"""Lag index k pairs a sample with the ABP from k - 12 samples earlier."""
MAX_BEAT = 384
"""A record is cut after 3.07 s without an onset, just under 20 beats a minute."""
PRODUCT_BITS = 40
"""A product is at most 2**30 in size and a beat under 2**9 samples, so its sum fits."""
PRODUCT_SHIFT = 8
"""Records carry the top 32 bits: the error is under 1/16 mmHg^2 a beat and does not build up."""
FLAT_SLOPE = 4
"""ABP is flat while it moves less than this in a sample: 8 mmHg/s."""
STEEP_FALL = 12 * COUNTS_PER_UNIT
"""No pulse falls by more than this in a sample: 1500 mmHg/s."""
