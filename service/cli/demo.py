"""The paper's run through the service, beside the paper's numbers."""

from pathlib import Path
from typing import Annotated

from typer import Option

from service.cli.options import DataDir, Url, connected, finished
from service.cli.output import Folder, print_table

# Active tips on days 5 to 8, from the captions of the paper's figures 3 and 5.
PAPER_ENSEMBLE = (19, 32, 41, 29)
PAPER_MASTER = (20, 33, 41, 31)


def demo(
    out: Annotated[Path, Option(help="A folder for the figures.")] = Path("angio-demo"),
    url: Url = None,
    data_dir: DataDir = None,
) -> None:
    """Run the paper's simulation, print its counts beside the paper's, and draw its figures."""
    folder = Folder(out)
    with connected(url, data_dir) as client:
        run, other = (
            finished(client, client.submit({"walk": walk, "name": f"The paper's run, {walk}"}))
            for walk in ("Plank-Sleeman", "Anderson-Chaplain")
        )
        counts = client.result(run).tipcount()
        for name, route, query in (
            ("figure-2-network", "network", {}),
            ("figure-3-ensemble-density", "density", {"solver": "ensemble"}),
            ("figure-4-tip-counts", "tipcount", {}),
            ("figure-5-master-density", "density", {"solver": "master"}),
        ):
            folder.write(f"{name}.png", client.download(run, f"{route}.png", **query))
        folder.write("figure-6-both-walks.png", client.compare([run, other]))

    assert counts.ensemble is not None
    assert counts.master is not None
    assert run.started_at is not None
    assert run.finished_at is not None
    samples = counts.step.searchsorted(run.spec.snapshot_steps)
    seconds = (run.finished_at - run.started_at).total_seconds()
    print(f"Active tips, {run.spec.replicas} replicas, computed in {seconds:.1f} s:\n")
    rows: list[list[object]] = [
        ["ensemble, angio", *(f"{tips:.1f}" for tips in counts.ensemble.integrated[samples])],
        ["ensemble, paper", *PAPER_ENSEMBLE],
        ["master equation, angio", *(f"{tips:.1f}" for tips in counts.master.total[samples])],
        ["master equation, paper", *PAPER_MASTER],
    ]
    print_table(["", *(f"day {day:g}" for day in run.spec.snapshot_days)], rows)
    print(
        "\nThe paper's master-equation counts do not follow from its printed equation and Γ."
        f"\nTo refit Γ: angio fit {run.id}"
        f"\nThe paper's figures 2 to 6 are in {out}"
    )
