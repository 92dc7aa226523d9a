"""What this version offers, one fact to a line. Run it at a release to pin that release."""

import inspect
import tempfile
import warnings
from contextlib import closing
from pathlib import Path

import pydantic
import typer.main

import angio
from service.cli.app import app
from tests import servers
from worker.settings import Settings

RUN = {
    "grid": {"nodes": 41, "dt": 0.01},
    "parameters": {"diffusion": 0.003},
    "solvers": ["ensemble", "master", "continuum"],
    "replicas": 40,
    "seed": 7,
}
VARY = {"parameters.haptotaxis": [0.1, 0.2]}
OBSERVED = [{"specimen": name, "day": 3, "tips": 6, "front": 0.5} for name in "ab"]
PRIORS = {"parameters.branching": [0.5, 1], "parameters.chemotaxis": {"log": [0.2, 0.5]}}
# These two fill in what the plain run and calibration leave null or empty.
IMAGED = {"days": 10, "replicas": 10, "solvers": ["ensemble"], "skeleton": True, "flow": {}}
IMAGED |= {"seed": 7, "coupling": "tips"}
GROUPS = {"control": {}, "drug": {"treatments": [{"from_day": 1, "branching": 0.5}]}}
GROUPED = [row | {"group": group} for row in OBSERVED for group in GROUPS]
PARTS = ("tipcount", "density", "fields", "network", "summary", "wave", "replicas", "vessels")
PARTS += ("flow",)
FILES = {"tables": b"1,2", "arrays": b"1,3\n3,4", "observations": b"day,tips\n1,2"}
INHERITED = {*dir(pydantic.BaseModel), *dir(tuple), *dir(Exception)}
# The one default that may change, and only by rising.
RAISED = "max_body_bytes"


def _arguments(path, function):
    for position, (name, argument) in enumerate(inspect.signature(function).parameters.items()):
        if argument.kind in (argument.VAR_KEYWORD, argument.VAR_POSITIONAL):
            yield f"{path} takes {argument.kind.description} arguments"
            continue
        yield f"{path} takes {name}"
        if argument.kind is not argument.KEYWORD_ONLY:
            yield f"{path} takes {name} at position {position}"
        if argument.default is argument.empty:
            yield f"{path} requires {name}"
        else:
            default = getattr(argument.default, "__name__", None) or repr(argument.default)
            yield f"{path} takes {name} = {default.replace(repr(angio.__version__), '__version__')}"


def _members(path, value):
    for name in dir(value):
        if name.startswith("_") or name in INHERITED:
            continue
        member, below = getattr(value, name), f"{path}.{name}"
        yield below
        if inspect.isroutine(member):
            yield from _arguments(below, member)
            continue
        if isinstance(member, list | dict) and member:
            key = 0 if isinstance(member, list) else min(member)
            member, below = member[key], f"{below}[{key!r}]"
        kind = type(member)
        # An exported class is listed once, under its own name.
        if kind.__module__.startswith("angio.") and kind.__name__ not in angio.__all__:
            yield from _members(below, member)


def _library(client, jobs, fuller, mask):
    for name in angio.__all__:
        yield f"angio.{name}"
        value = getattr(angio, name)
        if inspect.isclass(value) and issubclass(value, Exception):
            yield from (f"angio.{name} is a {base.__name__}" for base in value.__mro__[1:-2])
        elif inspect.isfunction(value) or value in (angio.Client, angio.Result):
            yield from _arguments(f"angio.{name}", value)
    result = client.result(jobs["run"])
    imaged = client.result(fuller["run"])
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "table.csv").write_bytes(FILES["tables"])
        Path(folder, "mask.tif").write_bytes(mask)
        table = angio.read_table(Path(folder, "table.csv"))
        with warnings.catch_warnings(action="ignore", category=angio.FileNote):
            disc = {"center_um": [0, 1000], "radius_um": 50}
            image = angio.measure_image(Path(folder, "mask.tif"), parent=disc)
    values = {
        "Calibration": jobs["calibration"].result,
        "Observation": angio.Observation(**OBSERVED[0]),
        "Result.movie()": result.movie(),
        "Client": client,
        "RunSpec": angio.RunSpec(),
        "Result": result,
        "Fit": jobs["fit"].result,
        "Sweep": jobs["sweep"].table(),
        "Sweep.effects()": jobs["sweep"].table().effects(),
        "Calibration, with groups,": fuller["calibration"].result,
        "Contrast": angio.contrast(imaged, imaged),
        "RunSpec, with flow,": imaged.spec,
        "assay()": angio.assay("spheroid"),
        "blood_flow()": angio.blood_flow([(0, 1)], 100, 10, pressures={0: 20, 1: 15}),
        "measure_image()": image,
        "read_table()": table,
        "Client.jobs()": next(client.jobs("run")),
        "InputError": angio.InputError("refused"),
        "NotInResultError": angio.NotInResultError("absent"),
        "ServerError": angio.ServerError("refused"),
        "JobError": angio.JobError(jobs["run"]),
    }
    values |= {f"Result.{part}()": getattr(result, part)() for part in PARTS}
    values |= {f"Client.wait({kind})": job for kind, job in jobs.items()}
    for path, value in values.items():
        yield from _members(path, value)


def _commands():
    root = typer.main.get_command(app)
    commands = {"$ angio": root} | {f"$ angio {name}": c for name, c in root.commands.items()}
    for path, command in commands.items():
        yield path
        operands = [p for p in command.params if p.param_type_name == "argument"]
        for option in command.params:
            is_operand = option in operands
            flags = [*option.opts, *option.secondary_opts]
            for flag in [f"operand {operands.index(option) + 1}"] if is_operand else flags:
                yield f"{path} takes {flag}"
                if option.required:
                    yield f"{path} requires {flag}"
                else:
                    yield f"{path} takes {flag} = {option.default}"
                if option.envvar:
                    yield f"{path} takes {flag} from {option.envvar}"


def _settings():
    for name, field in Settings.model_fields.items():
        yield (variable := f"{Settings.model_config['env_prefix']}{name}".upper())
        if name != RAISED:
            yield f"{variable} = {field.default!r}"


def _routes(api):
    for route, methods in api.get("/openapi.json").json()["paths"].items():
        for method, operation in methods.items():
            yield (path := f"{method.upper()} {route}")
            yield from (f"{path} answers {code}" for code in operation["responses"] if code < "3")
            for parameter in operation.get("parameters", []):
                name = f"{parameter['in']} {parameter['name']}"
                yield f"{path} takes {name}"
                if parameter.get("required"):
                    yield f"{path} requires {name}"
                else:
                    yield f"{path} takes {name} = {parameter['schema'].get('default')}"


def _leaves(document, pointer=""):
    """Every key. A run's specification is spelled out only for /defaults."""
    if isinstance(document, list) and document:
        yield from _leaves(document[0], f"{pointer}/0")
    elif isinstance(document, dict) and not (pointer and "snapshot_days" in document):
        for key, value in document.items():
            yield f"{pointer}/{key}", value
            yield from _leaves(value, f"{pointer}/{key}")


def _replies(api, jobs, mask):
    run = jobs["run"]
    urls = {f"/{kind}s/{{id}}": job.path for kind, job in jobs.items()}
    urls |= {f"/runs/{{id}}/{part}": f"{run.path}/{part}" for part in PARTS}
    urls |= {
        "/compare": f"/compare?runs={run.id}",
        "/contrast": f"/contrast?runs={run.id},{run.id}",
    }
    urls["/sweeps/{id}/effects"] = f"{jobs['sweep'].path}/effects"
    plain = "/runs", "/runs/unknown", "/health", "/ready", "/limits", "/defaults", "/assays"
    urls |= {route: route for route in plain}
    replies = {f"GET {route}": api.get(url) for route, url in urls.items()}
    replies["GET /jobs"] = api.get("/jobs", params={"id": run.id})
    for kind, file in FILES.items():
        replies[f"POST /{kind}/parse"] = api.post(f"/{kind}/parse", content=file)
    replies["POST /images/measure"] = api.post("/images/measure", content=mask)
    replies["PATCH /runs/{id}"] = api.patch(run.path, json={"name": "renamed"})
    replies["POST /runs, refused,"] = api.post("/runs", json={"days": -1})
    for path, reply in replies.items():
        assert reply.is_success != ("unknown" in path or "refused" in path), reply.text
        for pointer, value in _leaves(reply.json()):
            yield f"{path} gives {pointer}"
            if path == "GET /defaults" and not isinstance(value, dict):
                yield f"{path} gives {pointer} = {value}"


def offered(api):
    with angio.Client(api.url) as client:
        run = client.wait(client.submit(RUN))
        others = {"fit": client.submit_fit(run), "sweep": client.submit_sweep(RUN, VARY)}
        others["calibration"] = client.submit_calibration(RUN, PRIORS, OBSERVED, draws=50)
        jobs = {"run": run} | {kind: client.wait(job) for kind, job in others.items()}
        grouped = client.submit_calibration(RUN, PRIORS, GROUPED, groups=GROUPS, draws=50)
        fuller = {"run": client.wait(client.submit(IMAGED)), "calibration": client.wait(grouped)}
        mask = client.download(fuller["run"], "network.tif")
        return {
            *_library(client, jobs, fuller, mask),
            *_commands(),
            *_settings(),
            *_routes(api),
            *_replies(api, jobs, mask),
            *_replies(api, jobs | fuller, mask),
        }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, closing(servers.Deployment()) as deployment:
        print(*sorted(offered(deployment.serve(folder))), sep="\n")
