"""Kashif's two-step fit of an RC circuit, as given by Matthews 2016, eq. 2.4 to 2.9."""

import numpy as np

from nicp.estimators.base import Fit, Window


class Kashif:
    def fit(self, window: Window) -> Fit | None:
        rise, swing, slope_swing = np.array(
            [
                (
                    abp.highest - abp.foot,
                    abp.height,
                    abp.slope_at_peak_per_s - abp.slope_at_trough_per_s,
                )
                for abp in (beat.abp for beat in window.beats)
            ]
        ).T
        inflow, flow_swing = np.array(
            [(flow.upstroke_cm, flow.at_peak - flow.at_trough) for flow in window.flows]
        ).T
        compliance = (rise @ inflow) / (rise @ rise)
        resistive_swing = flow_swing - compliance * slope_swing
        if not (compliance > 0 and resistive_swing @ swing > 0):
            return None
        resistance = (resistive_swing @ swing) / (resistive_swing @ resistive_swing)
        # Over whole beats dp/dt sums to nothing, so the mean flow is all resistive.
        icp_mmhg = window.head_map_mmhg - resistance * window.mean_cbfv_cm_s
        return Fit(float(icp_mmhg), r=float(resistance), c=float(compliance))
