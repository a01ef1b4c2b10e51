"""What each command does. Every one checks all its input before it writes anything."""

import os
import textwrap
from collections.abc import Iterable
from pathlib import Path

import tomli_w

from bayes_spatial.api.base import load
from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.files import write_csv, write_text
from bayes_spatial.findings import Finding
from bayes_spatial.fit import storage
from bayes_spatial.fit.loo import record_loo
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.prior import solve_prior
from bayes_spatial.models.base import Size
from bayes_spatial.models.predictive import by_reason
from bayes_spatial.progress import say
from bayes_spatial.registry import user_model
from bayes_spatial.report.page import write_report
from bayes_spatial.report.wording import headline, treatment_of
from bayes_spatial.scenarios.base import MAIN, Scenario
from bayes_spatial.study import Study

RUN_FILES = ("fit.nc", "summary.csv", "report.html")
ROWS_ON_SCREEN = 30


def demo(model: str, out: Path, method: str | None, seed: int, force: bool) -> bool:
    _claim(out, RUN_FILES, force)
    simulate(model, out, "small", seed, force)
    return run(out / "study.toml", out, method, seed, force)


def run(study_file: Path, out: Path, method: str | None, seed: int | None, force: bool) -> bool:
    """Returns whether the fit converged."""
    study = Study.read(study_file)
    settings, model = study.settings(method=method, seed=seed), study.model()
    scenarios = study.scenarios(model)
    _claim(out, [*RUN_FILES, *_scenario_files(scenarios)], force)
    result = Result.fit(model, settings)
    replaced = _files_describing(out / "fit.nc")
    storage.save(result, out / "fit.nc")  # now, so that no later failure loses the draws
    for name in replaced:
        (out / name).unlink(missing_ok=True)
    summary = result.summary()
    write_csv(out / "summary.csv", summary.reset_index())
    if settings.loo:
        record_loo(result)
    for name, table in result.check_tables().items():
        write_csv(out / "tables" / f"{name}.csv", table)
    unsolved = _run_scenarios(result, scenarios, out)
    storage.save(result, out / "fit.nc")
    write_report(result, user_model(model.name)._panels, out / "report.html")
    print(summary.to_string(float_format="{:.4g}".format, na_rep="", max_rows=ROWS_ON_SCREEN))
    findings = result.findings()
    print(f"\n{headline(findings)}")
    _show(finding for finding in findings if finding.level != "pass")
    print(f"\nReport: {out / 'report.html'}")
    return result.converged and not unsolved


def check(study_file: Path, priors: bool) -> None:
    study = Study.read(study_file)
    settings, model = study.settings(), study.model()
    scenarios = study.scenarios(model)
    sections = model.describe()
    sections["parameters"] = [f"{name}: {text}" for name, text in treatment_of(model).items()]
    if scenarios:
        sections["scenarios"] = [f"{s.name}: {s.describe(model)}" for s in scenarios]
    if priors and model.free:
        tried, failures = solve_prior(model, settings.seed or 0)
        sections["prior draws"] = [f"{tried - sum(failures.values())} of {tried} solved"]
        sections["prior draws"] += [f"failed: {by_reason(failures)}"] if failures else []
    print(f"{model.name}: {model.title}, after {model.paper}")
    for title, lines in sections.items():
        print(f"\n{title}", *lines, sep="\n  ")


def solve(study_file: Path, out: Path, force: bool) -> None:
    study = Study.read(study_file)
    study.settings()
    model = study.model()
    tables = {f"{name}.csv": table for name, table in model.solve(model.values()).items()}
    _claim(out, tables, force)
    for name, table in tables.items():
        write_csv(out / name, table)
        say(f"Wrote {out / name}")


def simulate(model: str, out: Path, size: Size, seed: int, force: bool) -> None:
    model_type = user_model(model)._model_type
    _claim(out, ["study.toml", "truth.csv"], force)
    say(f"Simulating a {model} study ...")
    example = model_type.example(size, seed)
    files = {name: f"{name}.csv" for name in example.tables}
    _claim(out, files.values(), force)
    for name, table in example.tables.items():
        write_csv(out / files[name], table)
    write_csv(out / "truth.csv", example.truth)
    write_text(out / "study.toml", _as_toml({"model": model, "data": files} | example.study))
    say(f"Wrote {out / 'study.toml'}, its tables and truth.csv")


def counterfactual(fit_file: Path, study_file: Path, out: Path, force: bool) -> bool:
    study, result = Study.read(study_file), load(fit_file)._result
    scenarios = study.scenarios(result.model)
    if not scenarios:
        raise InputError(f"{study_file}: there is no scenario to run. Add a [[scenario]].")
    _claim(out, _scenario_files(scenarios), force)
    unsolved = _run_scenarios(result, scenarios, out)
    _show(finding for finding in result.posterior.evidence.findings if finding.level == "fail")
    return result.converged and not unsolved


def report(fit_file: Path, out: Path, force: bool) -> bool:
    fit = load(fit_file)
    _claim(out, ["report.html"], force)
    print(f"Report: {fit.report(out / 'report.html')}")
    _show(finding for finding in fit._result.posterior.evidence.findings if finding.level == "fail")
    return fit.converged


def _run_scenarios(result: Result, scenarios: list[Scenario], out: Path) -> int:
    """Write each scenario's tables. Returns how many had no draw that solved."""
    unsolved = 0
    for scenario in scenarios:
        try:
            effect = result.counterfactual(scenario)
        except SolveError as error:
            unsolved += 1
            lost = Finding("warn", "A scenario has no result", str(error), "Try a milder one.")
            result.predictive_checks().findings.append(lost)
            say(lost.detail)
            continue
        for finding in effect.findings:
            say(f"  {finding.detail}")
        for name, table in effect.tables.items():
            write_csv(out / _effect_file(effect.name, name), table)
    return unsolved


def _files_describing(fit_file: Path) -> list[str]:
    """What an earlier run wrote beside this fit, which must not pass for results of the next."""
    names = ["summary.csv", "report.html"]
    try:
        earlier = load(fit_file)._result
    except InputError:
        return names
    checks = earlier.posterior.evidence.tables | (earlier.checks.tables if earlier.checks else {})
    names += [f"tables/{name}.csv" for name in checks]
    names += [_effect_file(e.name, table) for e in earlier.effects.values() for table in e.tables]
    return [name for name in names if ".." not in Path(name).parts]


def _effect_file(scenario: str | None, table: str = MAIN) -> str:
    return f"scenarios/{scenario}.csv" if table == MAIN else f"scenarios/{scenario}/{table}.csv"


def _scenario_files(scenarios: list[Scenario]) -> list[str]:
    return [_effect_file(scenario.name) for scenario in scenarios]


def _claim(out: Path, names: Iterable[str], force: bool) -> None:
    """Refuse now, rather than after a long fit, if the results could not be written."""
    nearest = next(folder for folder in (out, *out.absolute().parents) if folder.exists())
    if not nearest.is_dir() or not os.access(nearest, os.W_OK):
        raise InputError(f"{nearest} is not a folder that you can write in. Choose another --out.")
    for name in names:
        if (out / name).exists() and not force:
            raise InputError(
                f"{out / name} exists already. Choose another --out, or overwrite it with --force."
            )


def _as_toml(study: dict[str, object]) -> str:
    # tomli-w would write short scenarios inline, which is harder to edit.
    scenarios = study.pop("scenario", [])
    assert isinstance(scenarios, list)
    return "\n[[scenario]]\n".join(map(tomli_w.dumps, [study, *scenarios]))


def _show(findings: Iterable[Finding]) -> None:
    for finding in findings:
        text = f"{finding.title}. {finding.detail} {finding.remedy}"
        print(textwrap.fill(text, 100, initial_indent="- ", subsequent_indent="  "))
