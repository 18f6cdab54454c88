"""Bellner 2004: a regression of ICP on the pulsatility index."""

from nicp.estimators.base import Estimator, Fit, Patient
from nicp.estimators.window import Window


class PulsatilityIndex(Estimator):
    def fit(self, window: Window, patient: Patient) -> Fit:
        return Fit(10.93 * window.pulsatility_index - 1.28)
