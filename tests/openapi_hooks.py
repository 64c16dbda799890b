"""Teaches schemathesis JSON lines, and keeps it from waiting five minutes for each epoch that it makes up."""

import json
from typing import Any

import schemathesis


@schemathesis.deserializer("application/x-ndjson")
def json_lines(_context: object, response: schemathesis.Response) -> list[object]:
    return [json.loads(line) for line in response.content.splitlines()]


@schemathesis.hook
def before_call(_context: object, case: schemathesis.Case[Any], **_arguments: object) -> None:
    query = case.query or {}
    timeout = str(query.get("timeout", 300))
    if "epoch" in query and timeout.isascii() and timeout.isdigit() and int(timeout) < 2**32:
        query["timeout"] = 0
