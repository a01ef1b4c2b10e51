"""How fills, stayers and commuting flows scatter around the equilibrium."""

from collections.abc import Mapping

import numpy as np
import pymc as pm

from bayes_spatial.errors import InputError
from bayes_spatial.likelihoods import counts
from bayes_spatial.models.ripple.data import Data, Successes
from bayes_spatial.models.ripple.economy import Equilibrium
from bayes_spatial.ops.backend import backend_for
from bayes_spatial.ops.solver import Tensor, as_tensor
from bayes_spatial.solvers.base import Ints

FILLS, STAYERS, COMMUTING = "fill rates", "stayers", "commuting"


def observe(data: Data, values: Mapping[str, Tensor]) -> None:
    if not areas_by_term(data):
        raise InputError(
            "There is no outcome to fit. Add a filled column to markets, or a commuting or "
            "stayers table."
        )
    solved = data.economy.solve(values)
    if data.fills:
        rates = solved.fill_rate.ravel()[as_tensor(data.fills.cells)]
        _observe_successes("filled", data.fills, rates, values["fill_dispersion"], data)
    if data.stayers:
        shares = staying_share(solved, data.stayers.cells)
        _observe_successes("stayers", data.stayers, shares, values["commuting_dispersion"], data)
    if flows := data.flows:
        logp = counts.dirichlet_multinomial(
            np.unique(flows.origins, return_inverse=True)[1],
            flows.fewest,
            flows.most,
            solved.log_commuting_share(flows.origins, flows.destinations),
            values["commuting_dispersion"],
        )
        pm.Potential("commuting", logp)
    if data.options.transport == "estimate":
        origins, destinations, chosen = data.mode_choices
        constants, slopes = solved.mode_utilities
        km = as_tensor(data.economy.layout.km(origins, destinations))
        utilities = constants[None] + slopes[None] * km[:, None]
        pm.Potential("mode_choice", counts.multinomial_logit(chosen, utilities))


def staying_share(solved: Equilibrium, areas: Ints) -> Tensor:
    log_share = solved.log_commuting_share(areas, areas)
    # In an isolated area the share rounds to 1, which would make a single commuter impossible.
    return backend_for(log_share).math.exp(log_share) * (1 - 1e-9)


def _observe_successes(
    name: str, observed: Successes, means: Tensor, dispersion: Tensor, data: Data
) -> None:
    blank = np.isnan(observed.counts)
    if not blank.all():
        known = means[as_tensor(np.flatnonzero(~blank))] if blank.any() else means
        counts.observe_beta_binomial(
            name, observed.counts[~blank], observed.trials[~blank], known, dispersion
        )
    if blank.any() and data.options.suppressed:
        hidden = means[as_tensor(np.flatnonzero(blank))]
        logp = counts.beta_binomial_between(
            data.options.suppressed, observed.trials[blank], hidden, dispersion
        )
        pm.Potential(f"{name}_suppressed", logp)


def areas_by_term(data: Data) -> dict[str, dict[str, Ints]]:
    """By source and likelihood term, the area that each observation belongs to."""
    sources: dict[str, dict[str, Ints]] = {}
    for source, name, observed in (
        (FILLS, "filled", data.fills),
        (STAYERS, "stayers", data.stayers),
    ):
        if observed:
            areas, blank = observed.cells % len(data.areas), np.isnan(observed.counts)
            terms = {name: areas[~blank], f"{name}_suppressed": areas[blank]}
            sources[source] = {term: found for term, found in terms.items() if found.size}
    if data.flows:
        sources[COMMUTING] = {"commuting": np.unique(data.flows.origins)}
    if data.options.transport == "estimate":
        sources[COMMUTING]["mode_choice"] = data.mode_choices[0]
    return {source: terms for source, terms in sources.items() if terms}
