"""The policy experiments that `Fit.counterfactual` takes."""

from bayes_spatial.scenarios.cities import (
    ChangeCity,
    NumberOfCities,
    ScaleFrictions,
    ScaleMovingCosts,
    SplitImmobility,
)
from bayes_spatial.scenarios.regional import (
    CloseFirms,
    DestroyJobs,
    RaiseBenefits,
    SubsidiseFirms,
    SubsidiseWorkers,
)
from bayes_spatial.scenarios.regional_histories import Forecast, SmoothShocks
from bayes_spatial.scenarios.ripple import (
    AddUnemployed,
    AddVacancies,
    HiringAdvantage,
    TransportLink,
)

__all__ = [
    "AddUnemployed",
    "AddVacancies",
    "ChangeCity",
    "CloseFirms",
    "DestroyJobs",
    "Forecast",
    "HiringAdvantage",
    "NumberOfCities",
    "RaiseBenefits",
    "ScaleFrictions",
    "ScaleMovingCosts",
    "SmoothShocks",
    "SplitImmobility",
    "SubsidiseFirms",
    "SubsidiseWorkers",
    "TransportLink",
]
