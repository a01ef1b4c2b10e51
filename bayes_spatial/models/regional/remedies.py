"""What to try next, as lines for the study file that are valid for this study."""

from collections.abc import Iterable
from typing import Any

import tomli_w

from bayes_spatial.models.regional.options import EXTENSIONS, RegionalOptions
from bayes_spatial.models.regional.panel import FEWEST_PERIODS, Panel


def options_lines(**options: Any) -> str:
    return tomli_w.dumps({"options": options}).strip()


def switch_on(options: RegionalOptions, *extensions: str) -> str:
    """By the specification, unless an extension's own option holds it off."""
    if options.specification == "paper" and all(getattr(options, e) is None for e in extensions):
        return options_lines(specification="flexible")
    return options_lines(**dict.fromkeys(extensions, True))


def for_misfit(panel: Panel, options: RegionalOptions) -> tuple[str, str]:
    """The next richer model that the study has not tried, in words and as lines."""
    if off := [name for name in EXTENSIONS if name != "smoothed" and not options.uses(name)]:
        return "Turn on the extensions for real data, and compare.", switch_on(options, *off)
    if not options.outside_shocks:
        return "Let the outside options swing, and compare.", options_lines(outside_shocks=True)
    if "worker_mobility" not in options.vary:
        lines = options_lines(vary=[*options.vary, "worker_mobility"])
        return "Let regions differ in their workers' mobility, and compare.", lines
    start = panel.periods[
        max(0, min(len(panel.periods) // 2, len(panel.periods) - FEWEST_PERIODS - 1))
    ]
    return "The dynamics may have changed: fit the later periods alone.", options_lines(start=start)


def for_outliers(panel: Panel, options: RegionalOptions, periods: Iterable[str]) -> tuple[str, str]:
    if not options.uses("turbulence"):
        return "Allow for turbulent periods, and compare.", switch_on(options, "turbulence")
    if calm := set(periods) - set(panel.turbulent_periods):
        lines = options_lines(turbulent_periods=sorted({*panel.turbulent_periods, *calm}))
        return "Name their periods as turbulent too, and compare.", lines
    spans = [*options.exclude, *sorted(map(panel.span, periods))]
    return "Compare with a fit that leaves their periods out.", options_lines(exclude=spans)
