"""The policy experiments that `Fit.counterfactual` takes."""

from bayes_spatial.scenarios.cities import (
    ChangeCity,
    NumberOfCities,
    ScaleFrictions,
    ScaleMovingCosts,
    SplitImmobility,
)
from bayes_spatial.scenarios.learning import DecomposeWagePremium, RelaxHousing
from bayes_spatial.scenarios.lifecycle import (
    ChangeLocation,
    ExplainImmobility,
    LowerSearchCosts,
    SubsidiseMoves,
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
    "ChangeLocation",
    "CloseFirms",
    "DecomposeWagePremium",
    "DestroyJobs",
    "ExplainImmobility",
    "Forecast",
    "HiringAdvantage",
    "LowerSearchCosts",
    "NumberOfCities",
    "RaiseBenefits",
    "RelaxHousing",
    "ScaleFrictions",
    "ScaleMovingCosts",
    "SmoothShocks",
    "SplitImmobility",
    "SubsidiseFirms",
    "SubsidiseMoves",
    "SubsidiseWorkers",
    "TransportLink",
]
