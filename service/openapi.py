"""What /openapi.json needs beyond what FastAPI writes."""

from typing import Any

from fastapi import FastAPI

from service.problems import ProblemDocument


def _type_tuples(node: Any) -> None:
    """Many client generators know no `prefixItems`, and need `items` on every array."""
    if isinstance(node, dict) and "prefixItems" in node:
        choices = [one for item in node["prefixItems"] for one in item.get("anyOf", [item])]
        kinds = [one for index, one in enumerate(choices) if one not in choices[:index]]
        node.setdefault("items", kinds[0] if len(kinds) == 1 else {"anyOf": kinds})
    for child in node.values() if isinstance(node, dict) else node:
        if isinstance(child, dict | list):
            _type_tuples(child)


def install(app: FastAPI) -> None:
    generate = app.openapi

    def openapi() -> dict[str, Any]:
        document = generate()
        schemas = document["components"]["schemas"]
        problem = ProblemDocument.model_json_schema(ref_template="#/components/schemas/{model}")
        schemas |= problem.pop("$defs") | {"ProblemDocument": problem}
        _type_tuples(schemas)
        return document

    app.openapi = openapi  # type: ignore[method-assign]
