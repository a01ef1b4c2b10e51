"""The command line. The work is in `commands`, imported late so that `--help` is quick."""

import gc
import os
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from bayes_spatial import __version__
from bayes_spatial.console import explain, write_any_character
from bayes_spatial.errors import InputError, SolveError
from bayes_spatial.registry import MODELS

FAILED, BAD_INPUT, NOT_CONVERGED = 1, 2, 3

app = typer.Typer(
    help="Bayesian estimation of spatial job-search models. Start with: bayes-spatial demo",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)


def _expanded(path: Path | None) -> Path | None:
    """Windows leaves `~` to the program, and so does any shell in `--out=~/results`."""
    return path and Path(os.path.expanduser(path))  # noqa: PTH111


def _path(metavar: str, about: str) -> Any:
    return typer.Argument(metavar=metavar, help=about, callback=_expanded)


_OUT = typer.Option(metavar="DIR", help="The folder to write in.", callback=_expanded)
ModelName = Annotated[str, typer.Argument(metavar="MODEL", help=f"One of: {', '.join(MODELS)}.")]
StudyFile = Annotated[Path, _path("STUDY", "A study file (TOML).")]
FitFile = Annotated[Path, _path("FIT", "A fit.nc written by `run`.")]
Out = Annotated[Path, _OUT]
OptionalOut = Annotated[Path | None, _OUT]
Force = Annotated[bool, typer.Option("--force", help="Overwrite results already there.")]
Method = Annotated[Literal["nuts", "laplace", "laplace-mcmc"] | None, typer.Option()]
Data = Annotated[
    bool, typer.Option("--data/--no-data", help="Keep individuals' records in the saved fit.")
]
Scheduler = Annotated[
    str | None,
    typer.Option(
        metavar="ADDRESS", help="Work on this Dask scheduler's cluster: its address or file."
    ),
]


def _show_version(asked: bool) -> None:
    if asked:
        print(__version__)
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    pass


@app.command()
def demo(
    model: ModelName = "ripple",
    out: OptionalOut = None,
    method: Method = None,
    seed: Annotated[int, typer.Option(min=0)] = 1,
    force: Force = False,
) -> None:
    """Simulate a small study and run it, by default in demo-MODEL."""
    from bayes_spatial import commands

    converged = commands.demo(model, out or Path(f"demo-{model}"), method, seed, force)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def run(
    study: StudyFile,
    out: Out = Path("results"),
    method: Method = None,
    seed: Annotated[int | None, typer.Option(min=0)] = None,
    force: Force = False,
    data: Data = True,
    scheduler: Scheduler = None,
) -> None:
    """Fit the model, run its scenarios and write the report, or finish an interrupted run."""
    from bayes_spatial import commands

    converged = commands.run(study, out, method, seed, force, data, scheduler)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def check(
    study: StudyFile,
    priors: Annotated[bool, typer.Option("--priors", help="Also solve prior draws.")] = False,
) -> None:
    """Show what is read from each table, with totals. Writes nothing."""
    from bayes_spatial import commands

    commands.check(study, priors)


@app.command()
def solve(study: StudyFile, out: Out = Path("results"), force: Force = False) -> None:
    """Solve at the fixed values, with the paper's filling in the rest."""
    from bayes_spatial import commands

    commands.solve(study, out, force)


@app.command()
def simulate(
    model: ModelName,
    out: OptionalOut = None,
    size: Literal["small", "paper"] = "small",
    seed: Annotated[int, typer.Option(min=0)] = 1,
    force: Force = False,
) -> None:
    """Make a study with known parameters, by default in simulated-MODEL."""
    from bayes_spatial import commands

    commands.simulate(model, out or Path(f"simulated-{model}"), size, seed, force)


@app.command()
def counterfactual(
    fit: FitFile,
    study: StudyFile,
    out: OptionalOut = None,
    force: Force = False,
    scheduler: Scheduler = None,
) -> None:
    """Run a study's scenarios on a saved fit, by default beside it."""
    from bayes_spatial import commands

    converged = commands.counterfactual(fit, study, out or fit.parent, force, scheduler)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def predict(
    fit: FitFile,
    study: StudyFile,
    out: OptionalOut = None,
    force: Force = False,
    scheduler: Scheduler = None,
) -> None:
    """Predict a study's data from a saved fit, by default beside it, and score the predictions."""
    from bayes_spatial import commands

    converged = commands.predict(fit, study, out or fit.parent, force, scheduler)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def validate(
    study: StudyFile,
    out: Out = Path("held-out"),
    method: Method = None,
    seed: Annotated[int | None, typer.Option(min=0)] = None,
    force: Force = False,
    data: Data = True,
    scheduler: Scheduler = None,
) -> None:
    """Fit part of the data and predict the rest, beside a naive rule."""
    from bayes_spatial import commands

    converged = commands.validate(study, out, method, seed, force, data, scheduler)
    raise typer.Exit(0 if converged else NOT_CONVERGED)


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...", help="Fits of the same data.")],
    out: Out = Path("comparison"),
    force: Force = False,
) -> None:
    """Set fits' estimates, scenario effects and held-out scores side by side."""
    from bayes_spatial import commands

    raise typer.Exit(0 if commands.compare(fits, out, force) else NOT_CONVERGED)


@app.command()
def report(fit: FitFile, out: OptionalOut = None, force: Force = False) -> None:
    """Write the report from a saved fit, by default beside it."""
    from bayes_spatial import commands

    raise typer.Exit(0 if commands.report(fit, out or fit.parent, force) else NOT_CONVERGED)


@app.command()
def calibrate(
    study: StudyFile,
    out: Out = Path("calibration"),
    replicates: Annotated[int, typer.Option(metavar="N", help="How many data sets to fit.")] = 100,
    method: Method = None,
    seed: Annotated[int | None, typer.Option(min=0)] = None,
    force: Force = False,
    scheduler: Scheduler = None,
) -> None:
    """Test the intervals, on data simulated from the study's own design and priors."""
    from bayes_spatial import commands

    passed = commands.calibrate(study, out, replicates, method, seed, force, scheduler)
    raise typer.Exit(0 if passed else NOT_CONVERGED)


@app.command()
def save(
    fit: FitFile,
    copy: Annotated[Path, _path("COPY", "The file to write.")],
    data: Data = True,
    force: Force = False,
) -> None:
    """Copy a saved fit; with --no-data, leave out every individual's record."""
    from bayes_spatial import commands

    commands.save(fit, copy, data, force)


def main() -> None:
    gc.set_threshold(50_000, 20, 100)  # building graphs makes many objects, and few are garbage
    write_any_character()
    try:
        app()
    except (InputError, SolveError) as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
    except OSError as error:
        print(f"Error: {explain(error)}", file=sys.stderr)
        sys.exit(FAILED)
    except MemoryError:
        print("Error: out of memory. Ask for more, or use fewer cores or draws.", file=sys.stderr)
        sys.exit(FAILED)
