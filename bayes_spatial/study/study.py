"""A study, as users hold it. The command line does its work through this class."""

from os import PathLike
from typing import Any, Self

import pandas as pd

from bayes_spatial.api.base import Fit, UserModel, warn_of
from bayes_spatial.api.calibration import Calibration
from bayes_spatial.api.effect import Effect
from bayes_spatial.api.keywords import Method
from bayes_spatial.api.prediction import Prediction
from bayes_spatial.errors import DataWarning, InputError, SolveError, located
from bayes_spatial.files import user_path, write_csv
from bayes_spatial.findings import failed
from bayes_spatial.inference.methods import require_suited
from bayes_spatial.inference.room import require_room
from bayes_spatial.inference.settings import Settings
from bayes_spatial.models.base import Model, Size
from bayes_spatial.ops.isolation import isolated
from bayes_spatial.progress import say
from bayes_spatial.registry import user_model
from bayes_spatial.runner.cluster import executor_for
from bayes_spatial.runner.executor import Runner
from bayes_spatial.scenarios.base import Scenario
from bayes_spatial.scenarios.effects import run_at
from bayes_spatial.study import output, resumable, writing
from bayes_spatial.study.account import account_of
from bayes_spatial.study.file import StudyFile

type Place = str | PathLike[str]


class Study:
    """A study file. Each method does what the command of its name does, and writes the same files.

    `method` and `seed` override the file's. Every method checks all its input before it writes
    anything in the folder `out`, and overwrites results there only with `force`. A long one that
    is interrupted goes on where it stopped when you call it again. `data=False` keeps individuals'
    records out of the saved fit, and `client` is a Dask Client or a scheduler's address.
    """

    def __init__(
        self, path: Place, *, method: Method | None = None, seed: int | None = None
    ) -> None:
        self._file = StudyFile.read(user_path(path))
        self._overrides = {"method": method, "seed": seed}

    @classmethod
    @isolated()
    def simulate(
        cls,
        model: str,
        out: Place,
        *,
        size: Size = "small",
        method: Method | None = None,
        seed: int = 1,
        force: bool = False,
    ) -> Self:
        """Make up a study of the named model, with its tables and `truth.csv`.

        `size` is `"small"` or `"paper"`. With a `method`, the study is one that suits it.
        """
        model_type, folder = user_model(model)._model_type, user_path(out)
        if size not in ("small", "paper"):
            raise InputError(f'size cannot be {size!r}. Give "small" or "paper".')
        output.claim(folder, [output.STUDY, output.TRUTH], force)
        say(f"Simulating a {model} study ...")
        example = model_type.example_for(method, size, seed)
        if method:
            sections = map(example.study.get, ("options", "priors", "fixed"))
            require_suited(model_type(example.tables, *sections), method)
        writing.write_example(model, example, folder, force)
        return cls(folder / output.STUDY, method=method)

    @property
    @isolated()
    def model(self) -> UserModel:
        """The model with the study's tables, options, priors and fixed values, read afresh."""
        model = self._file.model()
        warn_of(model.reading_doubts, DataWarning)
        return user_model(model.name)._around(model)

    @isolated()
    def check(self, *, priors: bool = False) -> str:
        """What is read from each table, with totals. `priors` also solves draws from the prior."""
        model, settings, scenarios = self._parts()
        require_suited(model, settings.method)
        require_room(model, settings)
        return account_of(model, settings, scenarios, priors)

    @isolated()
    def solve(self, out: Place = "results", *, force: bool = False) -> dict[str, pd.DataFrame]:
        """The model and its scenarios at the fixed values and presets: tables, by their file."""
        (model, _, scenarios), folder = self._parts(), user_path(out)
        tables = {f"{name}.csv": table for name, table in model.solve(model.values()).items()}
        output.claim(folder, tables, force)
        inside = output.folder_for_solved(folder).relative_to(folder)
        for scenario in scenarios:
            try:
                effect = run_at(scenario, model, model.values())
            except SolveError as error:
                say(f"The scenario '{scenario.name}' is not written: {error}")
                continue
            for name, table in effect.tables.items():
                tables[(inside / output.effect_file(effect.name, name)).as_posix()] = table
            for finding in effect.findings:
                say(f"  {finding}")
        output.claim(folder, tables, force)
        for name, table in tables.items():
            write_csv(folder / name, table)
            say(f"Wrote {folder / name}")
        return tables

    @isolated()
    def run(
        self, out: Place = "results", *, force: bool = False, data: bool = True, client: Any = None
    ) -> Fit:
        """Fit the model, run its scenarios, and write the tables and the report."""
        result = resumable.run_study(
            *self._parts(), user_path(out), force=force, data=data, client=client
        )
        warn_of(result.model.reading_doubts, DataWarning)
        warn_of(result.failures)
        return Fit(result)

    @isolated()
    def validate(
        self, out: Place = "held-out", *, force: bool = False, data: bool = True, client: Any = None
    ) -> Prediction:
        """Fit part of the data and predict the rest."""
        settings, model = self._file.settings(**self._overrides), self._file.model()
        result, record = resumable.validate_study(
            model, settings, user_path(out), force=force, data=data, client=client
        )
        warn_of(model.reading_doubts, DataWarning)
        warn_of(result.failures)
        return Prediction(record, Fit(result))

    @isolated()
    def calibrate(
        self,
        out: Place = "calibration",
        *,
        replicates: int = 100,
        force: bool = False,
        client: Any = None,
    ) -> Calibration:
        """Test the intervals, on data simulated from the study's own design and priors."""
        (model, settings, scenarios), folder = self._parts(), user_path(out)
        calibration = resumable.calibrate_study(
            model, settings, scenarios, folder, replicates=replicates, force=force, client=client
        )
        warn_of(model.reading_doubts, DataWarning)
        warn_of(failed(calibration._findings))
        return calibration

    @isolated()
    def counterfactual(
        self, fit: Fit, out: Place = "results", *, force: bool = False, client: Any = None
    ) -> dict[str, Effect | None]:
        """Run the study's scenarios on an earlier fit. One that could not be solved gives None."""
        result, folder = fit._result, user_path(out)
        scenarios = self._file.scenarios(result.model, result.scenarios)
        if not scenarios:
            raise InputError(f"{self._file.path}: there is no scenario to run. Add a [[scenario]].")
        output.claim(folder, [output.effect_file(scenario.name) for scenario in scenarios], force)
        effects: dict[str, Effect | None] = {}
        with executor_for(client) as executor:
            for scenario in scenarios:
                if record := resumable.try_scenario(result, scenario, Runner(executor)):
                    writing.write_effect(record, folder)
                effects[str(scenario.name)] = fit.effects[record.name] if record else None
        return effects

    @isolated()
    def predict(
        self, fit: Fit, out: Place = "results", *, force: bool = False, client: Any = None
    ) -> Prediction:
        """Predict the study's data from an earlier fit, and score the predictions."""
        self._file.require_model(fit._result.model.name)
        output.claim(user_path(out), output.PREDICTION_FILES, force)
        with executor_for(client) as executor, located(str(self._file.path)):
            prediction = fit._predict(self._file.tables(), None, Runner(executor))
        writing.write_prediction(prediction._record, user_path(out))
        return prediction

    def __repr__(self) -> str:
        return f"Study of {self._file.sections.model}, in {self._file.path}"

    def _parts(self) -> tuple[Model[Any], Settings, list[Scenario]]:
        settings, model = self._file.settings(**self._overrides), self._file.model()
        return model, settings, self._file.scenarios(model)
