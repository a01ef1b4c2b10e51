"""The policy experiments that `Fit.counterfactual` takes."""

from bayes_spatial.scenarios.ripple import (
    AddUnemployed,
    AddVacancies,
    HiringAdvantage,
    TransportLink,
)

__all__ = ["AddUnemployed", "AddVacancies", "HiringAdvantage", "TransportLink"]
