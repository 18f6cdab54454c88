"""The default method: the circuit fit and CBFV's pulsatility, weighted by the ABP site."""

from __future__ import annotations

import math

from nicp.analysis.beats.modes import SAMPLE_DELAY, nearest_filter
from nicp.analysis.estimators.base import Estimator, Fit, PatientParameters
from nicp.analysis.estimators.error_model import Pulses
from nicp.analysis.estimators.rlc import Rlc
from nicp.analysis.estimators.totals import SideTotals
from nicp.fabric.samples import SAMPLE_RATE_HZ

# The open volunteers have an RC of 28 ms at most, and an rms frequency of 2.0 Hz at least.
_DAMPED_RC_S = 0.035
_DAMPED_RMS_HZ = 1.8
_DAMPED_PULSE_MMHG = 20.0
"""Sun 2006's least pulse pressure. MAP / 4 is used if that is lower, as in infants."""
_ABP, _STEP = nearest_filter(SAMPLE_DELAY**0), nearest_filter(1 - SAMPLE_DELAY)
"""Filters on the modes that give ABP, and its change from one sample to the next."""


class Blend(Estimator):
    """Solves R, C and L as `Rlc` does, and corrects its CPP by the site's error model."""

    def __init__(self, *, report_circuit: bool = False) -> None:
        """With `report_circuit`, ICP is the circuit's own, and only the interval is corrected."""
        self._circuit = Rlc()
        self._report_circuit = report_circuit

    def fit(self, window: SideTotals, patient: PatientParameters) -> Fit | None:
        circuit, model = self._circuit.fit(window, patient), patient.error_model
        head_map_mmhg, map_mmhg = patient.head_map_mmhg(window), window.map_mmhg
        velocity_fall = 1 - window.diastolic_cm_s / window.cbfv_cm_s
        fitted_fall = (head_map_mmhg - circuit.icp_mmhg) * velocity_fall / map_mmhg
        direct_fall = 1 - window.diastolic_mmhg / map_mmhg
        if not min(velocity_fall, fitted_fall, direct_fall) > 0:
            return None
        # Two estimates of u (see `error_model`): the fitted one allows for the vessel's dynamics,
        # and the direct one ignores a distorted systole. Their errors are about equally large.
        fall = math.sqrt(fitted_fall * direct_fall) if model.distorts else fitted_fall
        pulses = Pulses(map_mmhg, fall, velocity_fall)
        blended_mmhg = head_map_mmhg - model.cpp_mmhg(pulses)
        return Fit(
            circuit.icp_mmhg if self._report_circuit else blended_mmhg,
            circuit.r,
            circuit.c,
            circuit.l,
            circuit.uncertainty,
            crcp_mmhg=circuit.icp_mmhg,
            pulses=pulses,
            blended=not self._report_circuit,
            damped=model.distorts and not self._report_circuit and _is_damped(window, circuit),
        )


def _is_damped(window: SideTotals, circuit: Fit) -> bool:
    """Whether the ABP pulse is too small, or has both a long fitted RC and a low rms frequency.

    A long RC means that ABP is smoother than the CBFV that it drives.
    """
    if window.pulse_mmhg < min(_DAMPED_PULSE_MMHG, window.map_mmhg / 4):
        return True
    if (circuit.r or 0) * (circuit.c or 0) < _DAMPED_RC_S:
        return False
    products = sum(each.mode_products for each in window.sums_by_lag.values())
    radians_per_sample = 2 * math.pi * _DAMPED_RMS_HZ / SAMPLE_RATE_HZ
    return bool(_STEP @ products @ _STEP < radians_per_sample**2 * (_ABP @ products @ _ABP))
