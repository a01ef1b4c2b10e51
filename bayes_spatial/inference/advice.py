"""Remedies that any model may need, each with its lines for the study file."""

from collections.abc import Callable
from typing import Any

from bayes_spatial.findings import Advice, toml_lines
from bayes_spatial.models.base import Model
from bayes_spatial.priors.prior import Prior

USE_NUTS = Advice('Use method = "nuts".', toml_lines("fit", method="nuts"))
_SPREADS = ("sigma", "scale", "b")


def smaller_steps(target_accept: float) -> Advice:
    higher = round(1 - (1 - target_accept) / 4, 4)
    remedy = "Take smaller steps, or leave target_accept out and the sampler decides."
    return Advice(remedy, toml_lines("fit", target_accept=higher))


def fixed_at(model: Model[Any], name: str, value: float) -> str:
    lines = toml_lines("fixed", **{name: float(f"{value:.4g}")})
    return lines + "  # in place of its line in [priors]" * (name in model.priors)


def fixing(model: Model[Any]) -> Callable[[str, float], str]:
    """`fixed_at`, but with no lines for what is derived or was added to `pymc_model`."""
    free = {p.name for p in model.free}
    return lambda name, value: fixed_at(model, name, value) if name in free else ""


def wider_prior(model: Model[Any], name: str) -> str:
    """Lines that about double a prior's spread, or none if it has no simple form."""
    default = next((p.prior for p in model.free if p.name == name), None)
    prior = model.priors.get(name, default)
    if not isinstance(prior, Prior):
        return ""
    keys = dict(prior.arguments)
    if prior.dist == "Beta" or (prior.dist == "Gamma" and "alpha" in keys):
        if "alpha" not in keys:
            return ""
        keys = {key: max(value / 4, min(value, 1)) for key, value in keys.items()}
    else:
        keys |= {key: 2 * keys[key] for key in _SPREADS if key in keys}
    if keys == prior.arguments:
        return ""
    listed = ", ".join(f"{key} = {value:.4g}" for key, value in keys.items())
    return f'[priors]\n{name} = {{ dist = "{prior.dist}", {listed} }}'
