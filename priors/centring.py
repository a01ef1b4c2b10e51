"""Normal effects, in coordinates that make no funnel with their spread."""

from typing import Any

import pymc as pm
import pytensor.tensor as pt


def normal_effects(name: str, sd: Any, information: Any, **shape: Any) -> Any:
    """Normal(0, sd) effects. The variable `name` is each over its rough posterior deviation.

    That leaves an effect which the data pin down as it is, and standardises one which they do not
    (Papaspiliopoulos, Roberts and Sköld 2007). `information` is about one over each effect's
    sampling variance, and a poor guess at it costs only speed.
    """
    stretch = pt.sqrt(1 + information * sd**2)
    return pm.Normal(name, 0, stretch, **shape) * sd / stretch
