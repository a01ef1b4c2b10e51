"""What to try next, as lines for the study file that are valid for this study."""

from collections.abc import Iterable

from bayes_spatial.findings import Advice, toml_lines
from bayes_spatial.models.regional.options import EXTENSIONS, RegionalOptions
from bayes_spatial.models.regional.panel import FEWEST_PERIODS, Panel


def switch_on(options: RegionalOptions, *extensions: str) -> str:
    """By the specification, unless an extension's own option holds it off."""
    if options.specification == "paper" and all(getattr(options, e) is None for e in extensions):
        return toml_lines("options", specification="flexible")
    return toml_lines("options", **dict.fromkeys(extensions, True))


def for_misfit(panel: Panel, options: RegionalOptions) -> Advice:
    """The next richer model that the study has not tried, in words and as lines."""
    if off := [name for name in EXTENSIONS if name != "smoothed" and not options.uses(name)]:
        return Advice(
            "Turn on the extensions for real data, and compare.", switch_on(options, *off)
        )
    if not options.outside_shocks:
        return Advice(
            "Let the outside options swing, and compare.",
            toml_lines("options", outside_shocks=True),
        )
    if "worker_mobility" not in options.vary:
        lines = toml_lines("options", vary=[*options.vary, "worker_mobility"])
        return Advice("Let regions differ in their workers' mobility, and compare.", lines)
    start = panel.periods[
        max(0, min(len(panel.periods) // 2, len(panel.periods) - FEWEST_PERIODS - 1))
    ]
    return Advice(
        "The dynamics may have changed: fit the later periods alone.",
        toml_lines("options", start=start),
    )


def for_outliers(panel: Panel, options: RegionalOptions, periods: Iterable[str]) -> Advice:
    if not options.uses("turbulence"):
        return Advice("Allow for turbulent periods, and compare.", switch_on(options, "turbulence"))
    if calm := set(periods) - set(panel.turbulent_periods):
        lines = toml_lines("options", turbulent_periods=sorted({*panel.turbulent_periods, *calm}))
        return Advice("Name their periods as turbulent too, and compare.", lines)
    spans = [*options.exclude, *sorted(map(panel.span, periods))]
    return Advice(
        "Compare with a fit that leaves their periods out.", toml_lines("options", exclude=spans)
    )
