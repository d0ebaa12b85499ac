"""Builds /openapi.json in a plain form that client generators can use.

FastAPI writes OpenAPI 3.1, with a union (`anyOf`) for every optional field. Generators turn such
unions into code that does not compile or sends the wrong thing. So the description is rewritten
as OpenAPI 3.0, with one type for every field and one media type for every request. The service
itself accepts more than the description shows.
"""

import json
import re
from typing import Any

from fastapi import FastAPI
from pydantic import BaseModel
from pydantic.json_schema import models_json_schema

from bioauth.server._body import JSON
from bioauth.server._requests import models_of
from bioauth.server._roles import OPEN_ROUTES, roles_for

_Schema = dict[str, Any]

_REFERENCE = "#/components/schemas/"
_DROPPED_KEYWORDS = ("title", "propertyNames", "prefixItems", "const", "examples", "anyOf")
# The C generator cannot build a model that has a field of its own name. Each of these schemas gets
# a new name, and stays under its released name for whoever refers to that.
_NEW_NAMES = {"Samples": "Recording", "Undone": "UndoResult"}
_described: dict[str, type[BaseModel]] = {}  # These are the models given to `describe_body`.


def describe_body(body_type: object) -> _Schema:
    """Describe a route's body, for its ``openapi_extra``.

    The routes read their own bodies, because FastAPI would read a declared body before it checks
    the token. A form is named only in an extension, which generators ignore.
    """
    json_model, form_model = models_of(body_type)
    body: _Schema = {"required": True, "content": {JSON: {"schema": _reference_to(json_model)}}}
    if form_model is not None:
        body["description"] = f"A multipart form is accepted too: see {form_model.__name__}."
        body["x-multipart-form"] = _reference_to(form_model)
    return {"requestBody": body}


def _reference_to(model: type[BaseModel]) -> _Schema:
    _described[model.__name__] = model
    return {"$ref": _REFERENCE + model.__name__}


def make_description_plain(app: FastAPI) -> None:
    """Make `app` serve the plain description. Call it after the last route has been added."""
    document = app.openapi()
    _, bodies = models_json_schema(
        [(model, "validation") for model in _described.values()],
        ref_template=_REFERENCE + "{model}",
    )
    answers = document["components"]["schemas"]
    rewriter = _Rewriter(answers | bodies["$defs"])
    for path, operations in document["paths"].items():
        for operation in operations.values():
            rewriter.rewrite_operation(operation)
            needs = "no token"
            if path not in OPEN_ROUTES:
                needs = f"a token of role {' or '.join(roles_for(path))}"
            operation["description"] += f"\n\nIt needs {needs}."
    document["components"]["schemas"] = {
        name: rewriter.plain(schema, is_answer=name in answers)
        for name, schema in sorted(rewriter.schemas.items())
    }
    document["info"]["description"] = document["info"].pop("summary")
    document["openapi"] = "3.0.3"
    document = _renamed(document)
    _hide_unused_schemas(document)
    app.openapi = lambda: document  # type: ignore[method-assign]


def _renamed(document: _Schema) -> _Schema:
    text = json.dumps(document)
    for old, new in _NEW_NAMES.items():
        text = text.replace(f'"{_REFERENCE}{old}"', f'"{_REFERENCE}{new}"')
    renamed: _Schema = json.loads(text)
    schemas = renamed["components"]["schemas"]
    schemas |= {new: dict(schemas[old]) for old, new in _NEW_NAMES.items()}
    return renamed


def _hide_unused_schemas(document: _Schema) -> None:
    """Mark the schemas that no operation needs, such as the forms, so that generators skip them."""

    def names_in(part: object) -> set[str]:
        text = re.sub(r'"x-multipart-form": \{.*?\}', "", json.dumps(part))
        return set(re.findall(rf'"{_REFERENCE}(\w+)"', text))

    schemas = document["components"]["schemas"]
    used, found = set[str](), names_in(document["paths"])
    while found:
        used |= found
        found = names_in([schemas[name] for name in found]) - used
    for name in schemas.keys() - used:
        schemas[name]["x-internal"] = True


class _Rewriter:
    def __init__(self, schemas: dict[str, _Schema]) -> None:
        self.schemas = schemas

    def rewrite_operation(self, operation: _Schema) -> None:
        for parameter in operation.get("parameters", ()):
            parameter["schema"] = self.plain(parameter["schema"], is_answer=False)
            parameter["schema"].pop("nullable", None)
        for response in operation["responses"].values():
            for media_type, content in list(response.get("content", {}).items()):
                if content.get("schema"):
                    content["schema"] = self.plain(content["schema"], is_answer=True)
                elif media_type != JSON:
                    content["schema"] = {"type": "string"}
                elif len(response["content"]) > 1:  # FastAPI lists JSON for every route.
                    del response["content"][JSON]
                else:
                    content["schema"] = {"type": "object"}

    def plain(self, given: _Schema, *, is_answer: bool) -> _Schema:
        """Return the schema with no union, and with only the keywords of OpenAPI 3.0."""
        schema = self._without_union(given)
        if "$ref" in schema:
            return self._plain_reference(schema)
        plain = {key: value for key, value in schema.items() if key not in _DROPPED_KEYWORDS}
        if "const" in schema:
            plain["enum"] = [schema["const"]]
        if "examples" in schema:
            plain["example"] = schema["examples"][0]
        if members := schema.get("prefixItems"):  # A tuple becomes a list.
            plain["items"] = members[0] if all(one == members[0] for one in members) else {}
        for bound in ("Minimum", "Maximum"):
            if f"exclusive{bound}" in plain:
                plain |= {bound.lower(): plain[f"exclusive{bound}"], f"exclusive{bound}": True}
        if plain.get("type") == "number":
            plain["format"] = "double"
        if plain.get("default") in (None, []):
            plain.pop("default", None)
        for key in ("items", "additionalProperties"):
            if isinstance(plain.get(key), dict):
                plain[key] = self.plain(plain[key], is_answer=is_answer)
        if "enum" in plain:
            # A generated enum would reject a value that a later release adds, and the C# client
            # crashes on an optional one that was not set.
            values = f"One of: {', '.join(plain.pop('enum'))}."
            plain["description"] = f"{plain.get('description', '')} {values}".strip()
        if "properties" in plain:
            self._rewrite_properties(plain, is_answer)
        return plain

    def _rewrite_properties(self, schema: _Schema, is_answer: bool) -> None:
        properties = {
            name: self.plain(one, is_answer=is_answer) for name, one in schema["properties"].items()
        }
        # The C generator cannot build a model with two typed maps, so the others lose their type.
        maps = [one for one in properties.values() if one.get("additionalProperties")]
        for one in maps[1:]:
            del one["additionalProperties"]
        required = schema.pop("required", [])
        if is_answer:  # Some generated clients take a null for a missing field.
            required = [name for name in required if not properties[name].get("nullable")]
        else:  # A client leaves an optional field out, so it needs no null.
            for name in properties.keys() - required:
                properties[name].pop("nullable", None)
        schema["properties"] = properties
        if required:
            schema["required"] = required

    def _plain_reference(self, schema: _Schema) -> _Schema:
        target = self.schemas[schema["$ref"].removeprefix(_REFERENCE)]
        beside: _Schema = {key: schema[key] for key in ("description", "nullable") if key in schema}
        if "enum" in target:
            return self.plain(target | beside, is_answer=True)
        reference = {"$ref": schema["$ref"]}
        # OpenAPI 3.0 ignores whatever stands beside a reference.
        return {"allOf": [reference], **beside} if beside.get("nullable") else reference

    def _without_union(self, schema: _Schema) -> _Schema:
        if "anyOf" not in schema:
            return schema
        options: list[_Schema] = [one for one in schema["anyOf"] if one != {"type": "null"}]
        nullable = {"nullable": True} if len(options) < len(schema["anyOf"]) else {}
        if len(options) > 1 and all("$ref" in one for one in options):
            self._require_only_shared_fields(options)
        return options[0] | nullable | {key: schema[key] for key in schema if key != "anyOf"}

    def _require_only_shared_fields(self, options: list[_Schema]) -> None:
        """The first answer is an admin's. The others leave some of its fields out."""
        full, *reduced = (self.schemas[one["$ref"].removeprefix(_REFERENCE)] for one in options)
        full["required"] = [
            name for name in full["required"] if all(name in one["required"] for one in reduced)
        ]
