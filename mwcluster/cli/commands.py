"""The commands."""

import itertools
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

import mwcluster as mw
from mwcluster.api.selection import AUTO, as_method
from mwcluster.base.atomic import replacing
from mwcluster.cli import output
from mwcluster.cli.destination import require_free
from mwcluster.cli.groups import groups_for
from mwcluster.cli.reading import with_reading_options
from mwcluster.cli.settings import parse_grid, parse_params, parse_settings
from mwcluster.cli.subsets import chosen_slices
from mwcluster.errors import printable, require_extra
from mwcluster.io.export import write_csv

app = typer.Typer(add_completion=False, pretty_exceptions_enable=False)

_NOT_PARAMETERS = {"grid", "criterion_options", "scheduler", "checkpoint"}

File = Annotated[Path, Argument(help="The data: a table, an array or a list of cells.")]
Settings = Annotated[
    list[str] | None, Option("--set", help="A parameter: n_clusters=3,5,4 or lam.gene=2.")
]
Steps = Annotated[
    list[str] | None,
    Option(help="'auto', 'none', or steps with commas between: log,center:gene,scale:assay."),
]
Seed = Annotated[int | None, Option(help="Makes the run repeatable.")]
Jobs = Annotated[int | None, Option(help="Processes for the search; -1 is one per core.")]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace earlier output.")]


@app.callback(invoke_without_command=True)
def overview(context: typer.Context, version: Annotated[bool, Option("--version")] = False) -> None:
    """Find the groups along every mode of a multi-way array."""
    if context.invoked_subcommand is None:
        print(mw.__version__ if version else context.get_help())


@app.command()
@with_reading_options
def fit(
    file: File,
    reading: dict[str, Any],
    method: Annotated[
        str | None, Option(help="By default 'auto', which picks one of `mwcluster methods`.")
    ] = None,
    prepare: Steps = None,
    adjust: Annotated[
        list[str] | None, Option(help="A column or an annotation of batches, or a covariate.")
    ] = None,
    criterion: Annotated[str | None, Option(help="See `mwcluster criteria`.")] = None,
    settings: Settings = None,
    grid: Annotated[
        list[str] | None, Option(help="Values to try: lam=0,1,10 or n_clusters.0=2..6.")
    ] = None,
    criterion_option: Annotated[
        list[str] | None, Option(help="KEY=VALUE, for the criterion.")
    ] = None,
    seed: Seed = None,
    out: Annotated[
        Path | None, Option(help="A folder for the frames, the result and the plots.")
    ] = None,
    report: Annotated[bool, Option("--report", help="Also write one HTML page.")] = False,
    groups: Annotated[
        str | None, Option(help="Known groups to compare with: a column left out, or a file.")
    ] = None,
    cut: Annotated[
        list[str] | None, Option(help="MODE=K: take that mode's level with K clusters.")
    ] = None,
    subset: Annotated[
        list[str] | None, Option(help="MODE=a,b,c: fit only the slices with those names.")
    ] = None,
    clusters_of: Annotated[
        Path | None, Option(help="A saved result of this file. --subset then lists its clusters.")
    ] = None,
    procedure: Annotated[
        bool, Option("--procedure", help="Print a paragraph for a methods section.")
    ] = False,
    overwrite: Overwrite = False,
    jobs: Jobs = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler.")] = None,
    workers: Annotated[
        int | None, Option(min=1, help="Start a local Dask cluster of this many.")
    ] = None,
    checkpoint: Annotated[
        Path | None, Option(help="A folder from which the search can resume.")
    ] = None,
) -> None:
    """Cluster every mode of a file's array, choosing whatever is not set."""
    params = _params(seed, jobs, prepare, settings)
    if method not in (None, AUTO):  # a misspelt name should not wait for a large file to be read
        as_method(method)
    if criterion:
        params["criterion"] = criterion
    if adjust:
        params["adjust"] = ",".join(adjust).split(",")
    options = parse_settings(criterion_option, "--criterion-option")
    sizes = parse_settings(cut, "--cut")
    if not all(type(k) is int for k in sizes.values()):
        raise mw.InputError("--cut takes MODE=K, where K is a whole number of clusters.")
    page = Path(f"{file.name.partition('.')[0]}-report.html") if report and out is None else None
    require_free(out or page, overwrite, is_folder=out is not None)
    with _cluster(scheduler, workers) as client:
        tensor = mw.read(file, **reading)
        if subset or clusters_of:
            tensor = chosen_slices(tensor, subset, clusters_of)
        output.describe(tensor, str(file))
        known = groups_for(groups, tensor)
        result = mw.tune(
            tensor,
            method,
            grid=parse_grid(grid),
            criterion_options=options,
            scheduler=client,
            checkpoint=checkpoint,
            **params,
        )
        if sizes:
            result = result.cut(sizes)
        print(result.summary(), end="\n\n")
        if procedure:
            print("\n".join(map(printable, result.procedure().splitlines())), end="\n\n")
        if known is not None:
            output.print_agreement(result.agreement(known))
        if out:
            output.write_folder(result, tensor, out, report, overwrite, known)
        elif page:
            result.report(page, tensor, known)
            print(f"Wrote {page}")
        else:
            print("Add --out FOLDER to keep the clusters and the plots.")


@app.command()
@with_reading_options
def compare(
    file: File,
    reading: dict[str, Any],
    methods: Annotated[
        list[str] | None, Option("--method", "--methods", help="Names, with commas between.")
    ] = None,
    prepare: Steps = None,
    settings: Settings = None,
    seed: Seed = None,
    jobs: Jobs = None,
    out: Annotated[
        Path | None, Option(help="A .csv file for the table, or a folder for it.")
    ] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run several methods on a file, and show their sizes, errors, times and agreement."""
    target = out if out is None or out.suffix == ".csv" else out / "compare.csv"
    require_free(target, overwrite, is_folder=False)
    tensor = mw.read(file, **reading)
    output.describe(tensor, str(file))
    options = _params(seed, jobs, prepare, settings)
    if methods:
        options["methods"] = ",".join(methods).split(",")
    table = mw.compare(tensor, **options)
    output.print_table(table.drop(columns="error"))
    for name, error in table.dropna(subset="error")[["method", "error"]].itertuples(index=False):
        print(f"{name}: {error}")
    if target:
        target.parent.mkdir(parents=True, exist_ok=True)
        with replacing(target) as temporary:
            write_csv(table, temporary)


@app.command()
@with_reading_options
def inspect(file: File, reading: dict[str, Any]) -> None:
    """Show how a file is read, and a corner of its tensor. Nothing is fitted."""
    tensor = mw.read(file, **reading)
    kind = f"kind: {tensor.kind} ({tensor.kind_reason})"
    output.describe(tensor.described(notes=[kind]), str(file))
    output.print_corner(tensor)


@app.command()
def methods(
    name: Annotated[str | None, Argument(help="Show this method's parameters.")] = None,
) -> None:
    """List the methods, or one method's parameters."""
    if name:
        return output.print_table(mw.parameters_of(name))
    table = mw.methods()
    kinds = ["sparse", "missing", "negative", "chunked", "categories"]
    takes = []
    for _, row in table.iterrows():
        limits = [
            f"{key}: {row[key]}" for key in ("order", "values") if row[key] not in ("any", "real")
        ]
        takes.append(", ".join([*(kind for kind in kinds if row[kind]), *limits]))
    table["takes"] = takes
    return output.print_table(table[["name", "description", "criterion", "takes"]])


@app.command()
def criteria() -> None:
    """List the criteria, and the methods that each works with."""
    output.print_table(mw.criteria())
    output.print_table(mw.compatibility())


@app.command()
def plugins() -> None:
    """List the plugins, with their versions and any errors in loading them."""
    output.print_table(mw.plugins())


@app.command()
def demo(
    out: Annotated[Path | None, Option(help="By default, a new folder mwcluster-demo.")] = None,
    seed: Seed = 0,
    overwrite: Overwrite = False,
) -> None:
    """Cluster a real tensor: the antibody responses of COVID-19 patients."""
    from mwcluster.datasets import load_serology

    if out is None:
        out = Path("mwcluster-demo")
        numbers = itertools.count(2)
        while out.exists() and not overwrite:
            out = Path(f"mwcluster-demo-{next(numbers)}")
    require_free(out, overwrite)
    tensor = load_serology()
    output.describe(
        tensor, "COVID-19 serology (Zohar et al. 2020); a sample is named by its patient's status"
    )
    result = mw.fit(tensor, random_state=seed)
    print(result.summary(), end="\n\n")
    output.write_folder(result, tensor, out, report=True, overwrite=overwrite)


def _params(
    seed: int | None, jobs: int | None, prepare: list[str] | None, settings: list[str] | None
) -> dict[str, Any]:
    """The keyword arguments of a fit."""
    params: dict[str, Any] = {"random_state": seed, "n_jobs": jobs}
    if prepare:
        params["prepare"] = ",".join(prepare).split(",")
    given = parse_params(settings)
    if misplaced := given.keys() & _NOT_PARAMETERS:
        raise mw.InputError(
            f"`{min(misplaced)}` is not a method's parameter, so --set cannot give it."
        )
    return params | given


@contextmanager
def _cluster(scheduler: str | None, workers: int | None) -> Iterator[Any]:
    """The client that also does the reading and the plotting of chunked data, if there is one."""
    if scheduler and workers:
        raise mw.InputError("Give --scheduler or --workers, not both.")
    if not (scheduler or workers):
        yield None
        return
    distributed = require_extra("distributed", "dask", "A cluster")
    from mwcluster.parallel.cluster import connected

    if scheduler:
        with connected(scheduler) as client:
            yield client
        return
    local = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        distributed.LocalCluster(n_workers=workers, **local) as cluster,
        connected(cluster) as client,
    ):
        yield client
