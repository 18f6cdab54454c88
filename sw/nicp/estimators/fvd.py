"""Czosnyka 1998: CPP is MAP times diastolic over mean velocity, plus 14 mmHg."""

from nicp.estimators.base import Estimator, Fit, Patient
from nicp.estimators.window import Window


class DiastolicVelocity(Estimator):
    def fit(self, window: Window, patient: Patient) -> Fit:
        diastolic_share = window.diastolic_cm_s / window.cbfv_cm_s
        return Fit(patient.head_map_mmhg(window) * (1 - diastolic_share) - 14)
