"""CPP from the ABP and CBFV pulses, and the error model of each ABP site. See docs/methods.md.

Let F = (mean - diastolic) / mean for CBFV, and u the same fraction for the pressure at the brain.
Ohm's law gives CPP = scale * MAP * u / F. u cannot be measured at the brain, so it is estimated as
the inverse-variance mean, in logarithms, of the measured u and the population's typical u:

    CPP = scale * MAP / F * TYPICAL_FALL * (u / TYPICAL_FALL) ** weight

The typical value is a prior on the pressure pulse, not on ICP: CPP stays proportional to 1 / F.
Every `_SD` below is the standard deviation of a natural logarithm.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

from nicp.config.blend import BlendConstants

# Rounded from the fit to the open volunteers that `make accuracy` prints.
TYPICAL_FALL = 0.235
_TONE_SCALE = 1.23
_FINGER_PULSE_SD, _PEOPLE_PULSE_SD = 0.15, 0.13
"""The measured u varies by about 0.2, split here into the cuff's error and true differences.
The split leans a little towards the latter, since patients vary more than resting volunteers."""
_TONE_SD = 0.07
"""The error that remains even if u is known: vascular tone, and the noise of F."""
_NARROWEST_SOUND_FALL = 0.16
"""The floor on a finger cuff's u: two standard deviations under the typical.

A cuff's faults shrink the pulse, so a smaller u says more about the cuff than about the brain.
"""

# Assumed, since no open recording shows them.
_LINE_PULSE_SD = 0.09
"""Gives 7 mmHg at a CPP of 70, near Kashif 2012's 7.6 mmHg with radial lines."""
_PERSON_CHANGE_SD = 0.15
"""The spread of true changes of u within one person, which an anchored estimate must follow."""


@dataclass(slots=True)
class Pulses:
    """The inputs of the CPP formula, from one window of one Doppler side."""

    map_mmhg: float
    """MAP at the transducer, since the height of the head does not change the pulse."""
    pressure_fall: float
    """The measured u."""
    velocity_fall: float
    """F = (mean - diastolic) / mean CBFV."""


@dataclass(frozen=True, kw_only=True)
class ErrorModel:
    """The constants of one ABP site."""

    scale: float
    weight: float
    cpp_sd: float
    """Standard deviation of an unanchored estimate, as a fraction of CPP."""
    level_sd_mmhg: float
    """Standard deviation of the error in mean ABP."""
    circuit_share: float
    """The fraction of the circuit fit's own standard deviation that enters the interval."""
    anchored_weight: float
    """Like `weight`, for changes of u since an anchor, which cancels the site's constant error."""
    repeat_sd: float
    """Standard deviation between two windows of one person at rest, as a fraction of CPP."""
    narrowest_fall: float = 0.0
    distorts: bool = True
    """Whether the measured waveform differs from the one that drives the vessel."""

    def cpp_mmhg(self, pulses: Pulses) -> float:
        """The unanchored CPP, by the formula above."""
        fall = max(pulses.pressure_fall, self.narrowest_fall)
        at_brain = TYPICAL_FALL * (fall / TYPICAL_FALL) ** self.weight
        return self.scale * pulses.map_mmhg * at_brain / pulses.velocity_fall

    def cpp_ratio(self, now: Pulses, at_anchor: Pulses) -> float:
        """CPP now divided by CPP at the anchor."""
        fall_ratio = (now.pressure_fall / at_anchor.pressure_fall) ** self.anchored_weight
        map_ratio = now.map_mmhg / at_anchor.map_mmhg
        return map_ratio * fall_ratio * at_anchor.velocity_fall / now.velocity_fall

    def narrow_pulse_sd(self, pulses: Pulses) -> float:
        """Extra SD, as a fraction of CPP, so that 2 SD cover a true u below `narrowest_fall`."""
        return self.weight * math.log(max(self.narrowest_fall / pulses.pressure_fall, 1)) / 2


def _peripheral(pulse_sd: float, drift_sd: float, level_sd_mmhg: float) -> ErrorModel:
    """A site's model, from the SD of its error in u between people and within one person."""
    weight = _PEOPLE_PULSE_SD**2 / (_PEOPLE_PULSE_SD**2 + pulse_sd**2)
    return ErrorModel(
        scale=_TONE_SCALE,
        weight=weight,
        cpp_sd=math.sqrt(_TONE_SD**2 + weight * pulse_sd**2),
        level_sd_mmhg=level_sd_mmhg,
        circuit_share=weight,
        anchored_weight=_PERSON_CHANGE_SD**2 / (_PERSON_CHANGE_SD**2 + drift_sd**2),
        repeat_sd=drift_sd,
    )


_SITES = {
    "finger": replace(
        _peripheral(_FINGER_PULSE_SD, drift_sd=0.05, level_sd_mmhg=4.0),
        narrowest_fall=_NARROWEST_SOUND_FALL,
    ),
    "line": _peripheral(_LINE_PULSE_SD, drift_sd=0.04, level_sd_mmhg=2.0),
    "ideal": ErrorModel(
        scale=1.0,
        weight=1.0,
        cpp_sd=0.0,
        level_sd_mmhg=0.0,
        circuit_share=1.0,
        anchored_weight=1.0,
        repeat_sd=0.0,
        distorts=False,
    ),
}


def error_model(site: str, trained: BlendConstants | None = None) -> ErrorModel:
    """The site's model, with any trained constants. Their `cpp_sd` covers the whole error."""
    if trained is None:
        return _SITES[site]
    return replace(
        _SITES[site],
        scale=trained.scale,
        weight=trained.weight,
        cpp_sd=trained.cpp_sd,
        level_sd_mmhg=0.0,
        circuit_share=0.0,
    )
