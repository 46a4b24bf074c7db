"""The common cycle's safety stock and rework, as they are declared."""

import math

import numpy as np

from formulations.core.model import Assumption, Numerics, Option, Quantity
from formulations.core.parameters import POSITIVE_OR_UNLIMITED, SHARE, Parameter
from formulations.models import safety_stock

# The root of T + L is concave.
SAFETY_STOCK = safety_stock.option(convex=False)

REWORK = Option(
    "rework",
    (
        Parameter("rework_share", "", "Share of defective units that is reworked straight after the run", "",
                  default=0.0, allowed=SHARE),
        Parameter("rework_rate", "", "Speed of rework", "units/time", default=math.inf,
                  allowed=POSITIVE_OR_UNLIMITED, needed_with="rework_share"),
        Parameter("rework_cost", "", "Cost of reworking a unit", "money/unit", default=0.0),
    ),
    (Quantity("rework_time", "Length of the rework that follows the run", "time"),),
    terms=("rework",),
    assumptions=(
        Assumption(
            "rework_needs_share",
            lambda p: (np.any(np.isfinite(p.rework_rate) | (p.rework_cost > 0)), p.rework_share.any()),
            lambda p: "nothing is reworked, since no product has a rework_share above 0.",
            consequence="warning", plant_wide=True,
        ),
    ),
    numerics=Numerics(lambda p, outlook: {"has_rework": np.isfinite(p.rework_rate)}, switches=("has_rework",)),
)  # fmt: skip
