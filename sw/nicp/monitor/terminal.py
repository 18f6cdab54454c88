"""One line of text for each estimate."""

from nicp.analysis.rows import Estimate
from nicp.status import Status


def describe(row: Estimate) -> str:
    def shown(value: float | None, digits: int = 0) -> str:
        return "--" if value is None else f"{value:.{digits}f}"

    line = (
        f"{row.time_s:8.1f} s  nICP {shown(row.nicp_mmhg, 1):>5} mmHg  "
        f"CPP {shown(row.cpp_mmhg):>3}  MAP {shown(row.map_mmhg):>3}  HR {shown(row.hr_bpm):>3}  "
        f"lag {shown(row.lag_s, 2):>5} s  {row.status}"
    )
    if row.status is Status.OK and row.icp_mmhg is not None:
        line += f"  (reference ICP {row.icp_mmhg:.1f})"
    return line
