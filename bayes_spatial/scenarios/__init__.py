"""The policy experiments that `counterfactual` takes."""

from bayes_spatial.scenarios import (  # noqa: F401  # each registers what a budget can buy
    cities_levers,
    lifecycle_levers,
    regional_levers,
    ripple_levers,
)
from bayes_spatial.scenarios.allocate import Allocate
from bayes_spatial.scenarios.cities import (
    ChangeCity,
    NumberOfCities,
    ScaleFrictions,
    ScaleMovingCosts,
    SplitImmobility,
)
from bayes_spatial.scenarios.combined import Sweep, Together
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
from bayes_spatial.scenarios.ripple_everywhere import AverageRipple, Multipliers, PairHires

__all__ = [
    "AddUnemployed",
    "AddVacancies",
    "Allocate",
    "AverageRipple",
    "ChangeCity",
    "ChangeLocation",
    "CloseFirms",
    "DecomposeWagePremium",
    "DestroyJobs",
    "ExplainImmobility",
    "Forecast",
    "HiringAdvantage",
    "LowerSearchCosts",
    "Multipliers",
    "NumberOfCities",
    "PairHires",
    "RaiseBenefits",
    "RelaxHousing",
    "ScaleFrictions",
    "ScaleMovingCosts",
    "SmoothShocks",
    "SplitImmobility",
    "SubsidiseFirms",
    "SubsidiseMoves",
    "SubsidiseWorkers",
    "Sweep",
    "Together",
    "TransportLink",
]
