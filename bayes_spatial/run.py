"""A study's fit, scenarios and report, in a way that can be stopped and taken up again."""

import shutil
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from bayes_spatial import output
from bayes_spatial.api.base import load
from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.files import write_csv
from bayes_spatial.fit import storage
from bayes_spatial.fit.identity import identity
from bayes_spatial.fit.loo import record_loo
from bayes_spatial.fit.result import Result
from bayes_spatial.inference.memory import require_room
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model
from bayes_spatial.progress import say
from bayes_spatial.registry import user_model
from bayes_spatial.report.page import write_report
from bayes_spatial.runner.checkpoint import changes_since, discard, open_checkpoint
from bayes_spatial.runner.cluster import executor_for
from bayes_spatial.runner.executor import Runner
from bayes_spatial.scenarios.base import EffectRecord, Scenario


def run_study(
    model: Model[Any],
    settings: Settings,
    scenarios: Sequence[Scenario],
    out: Path,
    *,
    force: bool,
    data: bool,
    scheduler: str | None,
) -> Result:
    """Nothing in `out` changes until every result is written in its folder `unfinished`."""
    folder, run = out / output.UNFINISHED, identity(model, settings, scenarios)
    files = [*output.RUN_FILES, *(output.effect_file(scenario.name) for scenario in scenarios)]
    # An unfinished run was given leave to overwrite when it began.
    output.claim(out, files, force or changes_since(folder, run) is not None)
    require_room(model, settings)
    afresh = None if force else "start again with --force"
    with (
        executor_for(scheduler) as executor,
        open_checkpoint(folder, run, settings.seed, afresh) as checkpoint,
    ):
        runner, kept = Runner(executor, checkpoint), checkpoint.folder / output.FIT
        result = _complete(model, settings, scenarios, runner, kept, data)
        staged = checkpoint.folder / "results"
        shutil.rmtree(staged, ignore_errors=True)
        _write(result, staged, data)
        output.publish(staged, out)
        discard(folder)
    return result


def try_scenario(result: Result, scenario: Scenario, runner: Runner) -> EffectRecord | None:
    """None if no draw solved. The result keeps a record of that too."""
    try:
        effect = result.counterfactual(scenario, runner)
    except SolveError as error:
        say(str(error))
        return None
    for finding in effect.findings:
        say(f"  {finding.detail}")
    return effect


def write_effect(effect: EffectRecord, out: Path) -> None:
    for name, table in effect.tables.items():
        write_csv(out / output.effect_file(effect.name, name), table)


def _complete(
    model: Model[Any],
    settings: Settings,
    scenarios: Sequence[Scenario],
    runner: Runner,
    kept: Path,
    data: bool,
) -> Result:
    result = None
    with suppress(InputError):  # there is none yet, or it is damaged
        result = replace(load(kept)._result, model=model, has_records=True)
    if result is None:
        result = Result.fit(model, settings, runner)
        if settings.loo:
            record_loo(result)
        storage.save(result, kept, data)
    result.predictive_checks()
    for scenario in scenarios:
        if scenario.name not in result.effects:
            try_scenario(result, scenario, runner)
            storage.save(result, kept, data)
    return result


def _write(result: Result, folder: Path, data: bool) -> None:
    storage.save(result, folder / output.FIT, data)
    write_csv(folder / output.SUMMARY, result.summary().reset_index())
    for name, table in result.check_tables().items():
        write_csv(folder / output.check_file(name), table)
    for effect in result.effects.values():
        write_effect(effect, folder)
    write_report(result, user_model(result.model.name)._panels, folder / output.REPORT)
