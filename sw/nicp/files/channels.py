"""Decides which column of a file is which signal."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from nicp.errors import NicpError
from nicp.fabric.samples import Channel

FLAGS = {
    Channel.ABP: "--abp",
    Channel.CBFV: "--cbfv",
    Channel.CBFV_RIGHT: "--cbfv-right",
    Channel.ICP: "--icp",
}
_USUAL_NAMES = {
    Channel.ABP: r"abp|art|bp",
    Channel.CBFV: r"(cbfv|fv|mcav?)(l|left)?",
    Channel.CBFV_RIGHT: r"(cbfv|fv|mcav?)(r|right)",
    Channel.ICP: r"icp",
}


@dataclass(frozen=True, kw_only=True)
class Selection:
    """What the user said about a file."""

    columns: Mapping[Channel, str] = field(default_factory=dict)
    """A name, a column number from 1, or "none"."""
    rate_hz: float | None = None


def choose_columns(names: Sequence[str], selection: Selection) -> dict[Channel, int]:
    chosen = {}
    for channel in Channel:
        asked = selection.columns.get(channel)
        if asked is None:
            matches = [
                at for at, n in enumerate(names) if re.fullmatch(_USUAL_NAMES[channel], _bare(n))
            ]
        elif asked.lower() == "none":
            continue
        elif asked.isdecimal():
            matches = [int(asked) - 1] if 1 <= int(asked) <= len(names) else []
        else:
            matches = [at for at, name in enumerate(names) if _bare(name) == _bare(asked)]
        if len(matches) > 1 or (asked and not matches):
            raise NicpError(f"the columns are {', '.join(names)}: choose one with {FLAGS[channel]}")
        if matches:
            chosen[channel] = matches[0]
    return chosen


def _bare(name: str) -> str:
    return re.sub(r"[\[(].*|[^a-z0-9]", "", name.lower())
