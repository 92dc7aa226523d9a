"""The paper's run through the service, beside the paper's numbers."""

from pathlib import Path
from typing import Annotated

from typer import Option

from service.cli.options import DataDir, Url, connected, finished
from service.cli.output import Folder, print_table


def demo(
    out: Annotated[Path, Option(help="A folder for the figures.")] = Path("angio-demo"),
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Run the paper's simulation, fit its equation, and draw its figures beside its counts."""
    from angio.plots import paper

    folder = Folder(out)
    with connected(url, data_dir) as client:
        run, other_walk, tau = (
            finished(client, client.submit(spec))
            for spec in (paper.RUN, paper.OTHER_WALK, paper.TAU)
        )
        fitted = finished(client, client.submit_fit(run, "all")).result
        assert fitted is not None
        spec = fitted.spec.replace(name="The paper's equation, fitted", solvers=["master"])
        equation = finished(client, client.submit(spec))
        results = paper.Paper(*map(client.result, (run, other_walk, tau, equation)))
    for name, picture in results.pictures():
        folder.write(name, picture)
    folder.write("fit.png", fitted.png())

    assert run.started_at is not None
    assert run.finished_at is not None
    seconds = (run.finished_at - run.started_at).total_seconds()
    print(f"Active tips, {run.spec.replicas} replicas, computed in {seconds:.1f} s:\n")
    rows: list[list[object]] = [
        [f"{name}, angio", *(f"{tips:.1f}" for tips in counts)] for name, counts in results.counts()
    ]
    rows.insert(1, ["ensemble, paper", *paper.ENSEMBLE_COUNTS])
    rows.append(["master equation, paper", *paper.MASTER_COUNTS])
    print_table(["", *(f"day {day}" for day in paper.DAYS)], rows)
    print(
        "\nThe paper counts only what its smoothing leaves inside the square, and rounds down."
        "\nIts master-equation counts do not follow from its printed equation and Γ."
        f"\nThat is up to {fitted.before.max_count_difference:.1f} tips from the ensemble,"
        f" and the fitted one {fitted.max_count_difference:.1f}"
        f" ({fitted.fresh.max_count_difference:.1f} from a fresh ensemble)."
        f"\nThe paper's figures 2 to 6 and the fit's picture are in {out}"
    )
