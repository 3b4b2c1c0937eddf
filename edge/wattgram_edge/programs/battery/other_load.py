"""What a site meter will show beyond the boards.

A gateway with a meter holds the whole site to a baseline. So the baseline must include the other
load, and the boards must make up for whatever that load does unexpectedly.
"""

import math
from typing import NamedTuple

import numpy as np

from wattgram_edge.programs.forecast.changes import changes, usual_changes
from wattgram_edge.programs.forecast.typical import Floats
from wattgram_protocols.mqtt.battery import AHEAD_STEP_S, LONGEST_OFFER_S
from wattgram_protocols.mqtt.forecast import STEP_S


class OtherLoad(NamedTuple):
    kw: tuple[float, ...]
    """For each quarter hour."""
    doubt_kw: tuple[float, ...]
    """The standard deviation of the error in each, as measured on the record."""
    limit_kw: float = math.inf
    """On the boards and the other load together."""


def expect(record_kw: Floats, present_kw: float, after_s: float) -> OtherLoad:
    """From `after_s` ahead. The record is by the half hour, and ends with the one under way.

    `present_kw` is a mean of the recent past, so it stands for the half hour before that one.
    """
    ahead_s = after_s + AHEAD_STEP_S * (np.arange(LONGEST_OFFER_S // AHEAD_STEP_S) + 0.5)
    ahead = 1 + ahead_s / STEP_S
    leads = range(math.floor(ahead[0]), math.ceil(ahead[-1]) + 1)
    rises_kw, doubts_kw = [], []
    for steps in leads:
        usual_kw = np.nan_to_num(usual_changes(record_kw, steps))
        rises_kw.append(usual_kw[-2:][0])
        errors_kw = changes(record_kw, steps) - usual_kw
        if np.isnan(errors_kw).all():
            # The record is shorter than this lead. Take the load to range as it has so far.
            errors_kw = np.append(record_kw - present_kw, 0) * math.sqrt(2)
        doubts_kw.append(math.sqrt(np.nanmean(errors_kw**2)))
    kw = present_kw + np.interp(ahead, leads, rises_kw)
    doubt_kw = np.interp(ahead, leads, doubts_kw)
    return OtherLoad(tuple(kw.round(2).tolist()), tuple(doubt_kw.tolist()))
