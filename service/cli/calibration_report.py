"""What is printed and written of a calibration."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

from service.cli.output import print_table

if TYPE_CHECKING:
    from angio.client import Client
    from angio.jobs import CalibrationJob


def print_calibration(client: "Client", job: "CalibrationJob") -> list[str]:
    from angio.spec.base import printable

    found = job.result
    assert found is not None
    print(f"Calibration {job.id}, seed {found.seed}, {found.draws:,} draws.\n{found.verdict}")
    if found.share_inside is not None:
        print(f"{found.share_inside:.0%} of the measured numbers are in their 90% predictive band.")
    coverage = {key: f"{share:.0%}" for key, share in found.coverage.items()}
    rows = (
        [key, own.median, own.q05, own.q95, f"{own.width:.0%}", coverage.get(key)]
        for key, own in found.marginals().items()
    )
    print_table(["key", "median", "5%", "95%", "width over prior's", "held-out coverage"], rows)
    first, *others = found.groups or [""]
    ratios = [
        [printable(name), measure, *row]
        for name in others
        for measure, ratio in found.groups[name].ratio.items()
        for row in zip(ratio.day, ratio.median, ratio.q05, ratio.q95, strict=True)
    ]
    if ratios:
        print(f"Each group's mean over that of {printable(first)}:")
        print_table(["group", "measure", "day", "ratio", "5%", "95%"], ratios)
    return [warning for warning in found.warnings if warning != found.verdict]


def calibration_files(
    client: "Client", job: "CalibrationJob", suffix: str
) -> Iterator[tuple[str, bytes]]:
    found = client.calibration(job)
    yield "spec.json", found.spec.model_dump_json(indent=2).encode() + b"\n"
    yield "calibration.json", found.model_dump_json().encode()
    yield "calibration.csv", found.to_csv()
    yield f"calibration.{suffix}", getattr(found, suffix)()
