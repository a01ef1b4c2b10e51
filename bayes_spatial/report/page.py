"""Putting the report together."""

import base64
import io
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
from matplotlib.figure import Figure

from bayes_spatial.files import write_text
from bayes_spatial.findings import headline
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.sensitivity import SENSITIVE
from bayes_spatial.models.parameters import parameter_of
from bayes_spatial.models.predictive import by_reason
from bayes_spatial.progress import say
from bayes_spatial.report import figures
from bayes_spatial.report.answers import answer_to, exhibits_of
from bayes_spatial.report.exhibit import Exhibit, Exhibits
from bayes_spatial.report.moments import moment_exhibits
from bayes_spatial.report.prediction import prediction_panel
from bayes_spatial.report.wording import (
    WORTH_QUOTING,
    number,
    quoting_robust,
    treatment_of,
)

MOST_ENTRIES = 30  # of one vector parameter, before the table sums it up instead
MOST_SENSITIVE = 10
METHODS = {
    "nuts": "Hamiltonian Monte Carlo",
    "laplace": "an importance-corrected Laplace approximation",
    "laplace-mcmc": "Laplace MCMC on moments",
}
EXTRA_COLUMNS = {
    "se_chain": "Chain s.e.",
    "se_sandwich": "Sandwich s.e.",
    "share_from_moments": "Share from the moments",
    "sd_between_periods": "Between periods",
}


def write_report(result: Result, exhibits: Exhibits, path: Path) -> None:
    findings, model = result.findings(), result.model
    say("Writing the report ...")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bayes_spatial.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {"number": number, "image": _as_image, "by_reason": by_reason}
    summary = result.summary()
    tables = result.check_tables()
    with figures.styled():
        predictive = exhibits.checks(model, tables) if result.predictive_checks().tables else []
        page = environment.get_template("page.html").render(
            model=model,
            result=result,
            method=METHODS[result.settings.method],
            findings=findings,
            headline=headline(findings),
            estimates=_estimates(result, summary),
            extra_columns={k: v for k, v in EXTRA_COLUMNS.items() if k in summary},
            treatments=_treatments(result),
            about_estimates=_about_estimates(result, tables),
            checks=_source_panels(tables) + moment_exhibits(tables) + predictive,
            effects=[
                (
                    effect,
                    is_robust,
                    answer_to(effect, model, exhibits),
                    exhibits_of(effect, model, exhibits),
                )
                for effect, is_robust in map(quoting_robust, result.effects.values())
            ],
            held_out=result.held_out and prediction_panel(result.held_out),
            robust=_about_robust(result, summary),
            traces=_traces(result, summary),
            options=model.options.model_dump(mode="json", exclude_defaults=True),
        )
    write_text(path, page)


def _about_robust(result: Result, summary: pd.DataFrame) -> str:
    if "robust_lower" not in summary:
        return "This fit was made before there were robust intervals. Fit again to have them."
    if not result.posterior.influences:
        return ""  # the verdict says why
    clusters = " and within each ".join(each.name for each in result.posterior.influences)
    return (
        f"The robust interval also holds if residuals are overdispersed, or correlated within each "
        f"{clusters}. It is in bold where it is much the wider: quote it there."
    )


def _treatments(result: Result) -> dict[str, str]:
    lines = treatment_of(result.model, result.settings.method, result.had_flat_priors)
    unsampled = {p.name for p in result.model.free} - set(result.posterior.idata["posterior"])
    return {name: text for name, text in lines.items() if name not in unsampled}


def _estimates(result: Result, summary: pd.DataFrame) -> list[dict[str, Any]]:
    """One item a parameter, with its rows of the summary."""
    declared = {parameter.name: parameter for parameter in result.model.parameters}
    if result.posterior.influences:
        plain, robust = (summary[f"{k}upper"] - summary[f"{k}lower"] for k in ("", "robust_"))
        summary = summary.assign(is_wider=robust > WORTH_QUOTING * plain)
    summary = summary.assign(place=[_place_in(entry, result) for entry in summary.index])
    return [
        {
            "name": name,
            "parameter": declared.get(str(name)),
            "rows": rows.reset_index().to_dict("records") if len(rows) <= MOST_ENTRIES else [],
            "means": rows["mean"],
        }
        for name, rows in summary.groupby(parameter_of, sort=False)
    ]


def _place_in(entry: str, result: Result) -> str:
    """The name of the place that an entry such as amenity[75] belongs to, if it has one."""
    label = entry.partition("[")[2].removesuffix("]")
    name = result.model.places.name(label)
    return "" if name == label else name


def _about_estimates(result: Result, tables: dict[str, pd.DataFrame]) -> list[Exhibit]:
    influence = result.prior_influence()
    unmoved = list(influence.index[~influence["moved"]])
    text = "Where the prior's line lies flat along the axis, the data decided the estimate."
    if unmoved:
        more = f" and {len(unmoved) - MOST_ENTRIES:,} more" * (len(unmoved) > MOST_ENTRIES)
        text += f" The data did not move {', '.join(unmoved[:MOST_ENTRIES])}{more}."
    elif len(influence):
        text += " The data moved every parameter."
    title = "Prior against posterior" if len(influence) else "Posterior"
    exhibits = [Exhibit(title, text if len(influence) else "", figures.plot_estimates(result))]
    if "prior_sensitivity" in tables:
        exhibits.append(_sensitivity_panel(tables["prior_sensitivity"], influence))
    if "by_period" in tables:
        text = "Each period fitted alone: the mode, and a 95% interval from the curvature there."
        exhibits.append(
            Exhibit("Period by period", text, figures.plot_intervals(tables["by_period"], "period"))
        )
    return exhibits


def _sensitivity_panel(table: pd.DataFrame, influence: pd.DataFrame) -> Exhibit:
    title = "Sensitivity to the priors"
    if table["shift"].abs().max() < 1e-6:
        return Exhibit(title, "The priors are flat, so giving them more weight changes nothing.")
    rows = table.nlargest(MOST_SENSITIVE, "sensitivity")
    moved = rows["parameter"].map(influence["moved"])
    reading = moved.map({True: "prior and data both count", False: "the data say little"})
    shown = {
        "Parameter": rows["parameter"],
        "Sensitivity": rows["sensitivity"].map("{:.3f}".format),
        "Shift of the mean, in s.d.": rows["shift"].map("{:+z.2f}".format).str.replace("-", "−"),
        "Reading": reading.fillna("sensitive").where(rows["sensitivity"] > SENSITIVE, "robust"),
    }
    text = (
        "The priors are raised to a power near one, and the draws reweighted. A sensitivity over "
        f"{SENSITIVE} means that the posterior follows. The shift is for doubling the power."
    )
    text += " These are the most sensitive estimates." * (len(rows) < len(table))
    return Exhibit(title, text, table=pd.DataFrame(shown))


def _source_panels(tables: dict[str, pd.DataFrame]) -> list[Exhibit]:
    if "sources" not in tables:
        return []
    text = (
        "The estimates from each data source alone, and from all together, with approximate 95% "
        "intervals. Intervals that do not overlap are sources that disagree; a very wide one is "
        "the prior, for a parameter that the source says nothing about."
    )
    costs = tables["source_costs"].set_axis(
        ["Source", "Log-likelihood lost by fitting together"], axis=1
    )
    return [
        Exhibit(
            "Do the data sources agree?",
            text,
            figures.plot_intervals(tables["sources"], "source"),
            costs,
        )
    ]


def _traces(result: Result, summary: pd.DataFrame) -> Exhibit | None:
    r_hat = summary["r_hat"].dropna()
    if r_hat.empty:
        return None
    names = r_hat.index if len(r_hat) <= figures.MOST_PANELS else r_hat.nlargest(9).index
    text = "One colour a chain. Chains that have converged overlap, with no drift."
    text += " These are the parameters with the largest R-hat." * (len(names) < len(r_hat))
    return Exhibit("Traces", text, figures.plot_traces(result, list(names)))


def _as_image(figure: Figure) -> str:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="svg", dpi=170, metadata={"Date": None, "Creator": None})
    return f"data:image/svg+xml;base64,{base64.b64encode(buffer.getvalue()).decode()}"
