"""The commands that simulate: a user's scenarios, and the paper's two studies."""

from dataclasses import dataclass
from typing import Annotated

from typer import Argument, Option

import rdancova_py as rd
from rdancova_py.cli.options import Format, FormatOption, Input, PlotFile
from rdancova_py.cli.output import save_plot, show
from rdancova_py.flags import Randomness, Stream, valued
from rdancova_py.flags.paths import check_csv, check_plot, protect, written
from rdancova_py.messages import InputError, tell


@dataclass
class Engine:
    workers: Annotated[int | None, valued("N", "Processes; by default one for each core.")] = None
    scheduler: Annotated[str | None, valued("ADDRESS", "Run on this Dask cluster.")] = None
    checkpoint: Annotated[
        str | None,
        Option(metavar="FILE", help="Keep finished trials, and resume.", callback=protect),
    ] = None


def simulate(
    file: Annotated[
        str, Argument(metavar="FILE", help="The scenarios, in TOML.", callback=protect)
    ],
    random: Randomness,
    engine: Engine,
    method: Annotated[list[str] | None, valued("NAME", "A method. May be repeated.")] = None,
    trials: Annotated[int | None, valued("N", "The trials of each scenario.")] = None,
    bootstrap: Annotated[int | None, valued("N", "Resamples for the joint model.")] = None,
    imputations: Annotated[int | None, valued("N", "The number of imputations.")] = None,
    sizes: Annotated[str | None, valued("N,N,...", "Sizes for a power curve.")] = None,
    power: Annotated[float | None, Option(help="Find the size with this power.")] = None,
    one_trial: Annotated[
        str | None, written("Only write one trial of the first scenario, as CSV.", check=check_csv)
    ] = None,
    plot: PlotFile = None,
    style: FormatOption = Format.text,
) -> None:
    """Bias, power and coverage of the methods on simulated trials. Options override the file."""
    from rdancova_py.simulation.scenario_file import read_scenarios

    scenarios, settings = read_scenarios(file)
    if random.seed is None and (one_trial or random.rng == Stream.r):
        random.seed = settings.get("seed")
    if settings.get("rng") == "r" and (one_trial or random.seed is not None):
        random.rng = Stream.r
    if one_trial:
        table = scenarios[0].trial(rng=random.source())
        rd.write_csv(table, one_trial)
        return tell([f"Wrote {one_trial}, with seed {table.attrs['seed']}."])
    if random.seed is None and random.rng == Stream.r and engine.checkpoint:
        raise InputError("With --rng r and a checkpoint, give --seed too, so that it can resume.")
    if sizes is not None and not all(size.strip().isdecimal() for size in sizes.split(",")):
        raise InputError(f"--sizes is {sizes!r}, but must be whole numbers, as in 100,200,300.")
    result = rd.simulate(
        file,
        methods=method or None,
        n_trials=trials,
        n_resamples=bootstrap,
        n_imputations=imputations,
        sizes=None if sizes is None else [int(size) for size in sizes.split(",")],
        power=power,
        rng=random.source(),
        **vars(engine),
    )
    show(result, style)
    if plot:
        save_plot(result.plot(), plot)


def tables(
    engine: Engine,
    table: Annotated[str | None, valued("T", "1, 2, or S1 to S6; by default all.")] = None,
    scenario: Annotated[int | None, valued("K", "1, 2 or 3; by default all.")] = None,
    trials: Annotated[int, valued("N", "The trials of each scenario.")] = 5000,
    style: FormatOption = Format.text,
) -> None:
    """The paper's simulation tables, on R's stream, beside the published figures."""
    from rdancova_py.simulation.paper.result import reproduce_tables
    from rdancova_py.simulation.runner import RunOptions

    show(reproduce_tables(table, scenario, trials, RunOptions(**vars(engine))), style)


def antidepressant(
    data: Input,
    random: Randomness,
    datasets: Annotated[int, valued("N", "The number of synthetic data sets.")] = 500,
    percent: Annotated[float, Option(help="The share of completers that is picked.")] = 10,
    active_only: Annotated[
        bool, Option("--active-only", help="Multiply in the drug arm only, as the authors' script.")
    ] = False,
    plot: Annotated[
        str, written("The box plots: .png, .svg or .pdf.", check=check_plot, no_file=())
    ] = "antidepressant.png",
    style: FormatOption = Format.text,
) -> None:
    """The paper's illustration, on the public file chapter15_example.sas7bdat."""
    from rdancova_py.simulation.paper.plot import illustration_plot
    from rdancova_py.simulation.paper.result import reproduce_antidepressant

    result = reproduce_antidepressant(data.load(), datasets, percent, active_only, random.source())
    show(result, style)
    save_plot(illustration_plot(result.to_dict()["rows"]), plot)
