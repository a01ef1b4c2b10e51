"""The ripple model's `[options]`."""

from typing import Annotated, Literal

from pydantic import Field

from bayes_spatial.keys import Specified, hidden_counts

# Table A3: each mode's (constant, slope per km) against driving.
UK_2001 = {
    "walking": (-1.0563, -0.1288),
    "cycling": (-2.5607, -0.0787),
    "public_transport": (-1.527, 0.0043),
}


class Options(Specified):
    wages: Literal["exogenous", "endogenous"] = "exogenous"
    transport: Literal["none", "uk2001", "estimate"] | dict[str, tuple[float, float]] = Field(
        "none",
        description='"none", "uk2001", "estimate", or a [constant, slope] for each mode but the '
        "base, such as { walking = [-1.06, -0.13] }",
    )
    base_mode: str | None = None
    suppressed: Annotated[tuple[int, int] | None, hidden_counts(100)] = Field(
        None, description="the smallest and largest count that a blank can hide, such as [1, 4]"
    )
    spatial: bool = True
    local_ratio: bool = False
    # The extensions, which follow `specification` unless they are set.
    area_effects: bool | None = None
    area_drift: bool | None = None
    period_effects: bool | None = None
    seasonal: bool | None = None
    size_scaling: bool | None = None
    own_area: bool | None = None
    distance_bands: bool | None = None
    pair_effects: bool | None = None
    congestion_from_flows: bool | None = None
    absent_distance_km: float | None = Field(default=None, gt=0)
    sandwich_km: float = Field(default=100, ge=0)

    @property
    def given_modes(self) -> dict[str, tuple[float, float]]:
        if isinstance(self.transport, dict):
            return self.transport
        return UK_2001 if self.transport == "uk2001" else {}
