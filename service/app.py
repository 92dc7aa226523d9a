"""The FastAPI application."""

from pathlib import Path
from typing import Any

from fastapi import APIRouter, Depends, FastAPI
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles
from fastapi_offline import FastAPIOffline
from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from angio.studies.analyses.suggest import Experiment
from angio.version import ENGINE_VERSION
from service import access, problems
from service.backend import Backend
from service.routes import (
    analyses,
    comparisons,
    declarations,
    images,
    jobs,
    manual,
    operations,
    results,
    studies,
    submissions,
    tables,
)

WEB = Path(__file__).parent / "web"
PAGE_POLICY = "default-src 'self'; img-src 'self' blob: data:; frame-ancestors 'none'"
# Files are otherwise typed by the machine's own table, where Windows may call a script plain text.
FILE_TYPES = {
    "css": "text/css; charset=utf-8",
    "html": "text/html; charset=utf-8",
    "js": "text/javascript; charset=utf-8",
    "png": "image/png",
    "svg": "image/svg+xml",
}


class _BrowserHeaders:
    """No reply may be framed by another site, or taken for another type than it has."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        async def send_with_headers(message: Message) -> None:
            if message["type"] == "http.response.start":
                headers = MutableHeaders(scope=message)
                suffix = scope["path"].rpartition(".")[2]
                if message["status"] == 200 and suffix in FILE_TYPES:
                    headers["Content-Type"] = FILE_TYPES[suffix]
                headers["X-Content-Type-Options"], headers["X-Frame-Options"] = "nosniff", "DENY"
                headers.setdefault("Cache-Control", "no-cache")
                # The compressor says so only where it compresses, which a 304 never is.
                headers.setdefault("Vary", "Accept-Encoding")
            await send(message)

        await self._app(scope, receive, send_with_headers)


class _HeadAsGet:
    """Every GET route answers HEAD. The server, whose own scope still says so, drops the body."""

    def __init__(self, app: ASGIApp) -> None:
        self._app = app

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        is_head = scope.get("method") == "HEAD"
        await self._app({**scope, "method": "GET"} if is_head else scope, receive, send)


def _type_tuples(node: Any) -> None:
    """Many client generators know no `prefixItems`, and need `items` on every array."""
    if isinstance(node, dict) and "prefixItems" in node:
        choices = [one for item in node["prefixItems"] for one in item.get("anyOf", [item])]
        kinds = [one for index, one in enumerate(choices) if one not in choices[:index]]
        node.setdefault("items", kinds[0] if len(kinds) == 1 else {"anyOf": kinds})
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            _type_tuples(child)


def _complete_openapi(app: FastAPI) -> None:
    """Adds what /openapi.json needs beyond what FastAPI writes."""
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        template = "#/components/schemas/{model}"
        for model in (problems.ProblemDocument, Experiment):
            own = model.model_json_schema(ref_template=template)
            for name, schema in (own.pop("$defs") | {model.__name__: own}).items():
                schemas.setdefault(name, schema)
        _type_tuples(schemas)
        return document

    app.openapi = openapi  # type: ignore[method-assign]


def create_app(backend: Backend) -> FastAPI:
    app: FastAPI = FastAPIOffline(
        title="angio",
        version=ENGINE_VERSION,
        summary="Simulates how blood vessels grow toward a tumour.",
        redoc_url=None,
        separate_input_output_schemas=False,
        redirect_slashes=False,
        swagger_ui_parameters={"validatorUrl": None},
    )
    app.state.backend = backend
    app.add_middleware(GZipMiddleware, minimum_size=4096, compresslevel=3)
    app.add_middleware(_BrowserHeaders)
    app.add_middleware(_HeadAsGet)
    problems.install(app)
    _complete_openapi(app)

    guarded = APIRouter(
        dependencies=[Depends(access.guard)], responses=problems.documented(401, 403, 404, 422, 503)
    )
    # Studies come before jobs, so that "/fits/{id}.png" is tried before "/fits/{id}".
    for module in (submissions, results, comparisons, studies, jobs, tables, images, operations):
        guarded.include_router(module.router)
    guarded.include_router(analyses.router)
    guarded.include_router(results.before_a_run)
    app.include_router(guarded)
    app.include_router(operations.open_router)
    app.include_router(declarations.router)
    app.include_router(manual.router)

    @app.get("/", include_in_schema=False)
    async def get_page() -> FileResponse:
        policy = {"Content-Security-Policy": PAGE_POLICY}
        return FileResponse(WEB / "index.html", headers=policy, media_type=FILE_TYPES["html"])

    app.mount("/web", StaticFiles(directory=WEB))
    return app
