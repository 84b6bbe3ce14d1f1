"""A role's JSON API, as an OpenAPI file in schemas/ describes it. Every answer and event that is
read here is first checked against that file, with no field allowed that it does not name."""
import json
import re
from contextlib import contextmanager
from functools import cache

import jsonschema
import yaml

from . import client
from .paths import SOURCE


@cache
def _load(name):
    return yaml.safe_load((SOURCE / "schemas" / name).read_text(encoding="utf-8"))


def check(value, schema):
    jsonschema.Draft202012Validator(schema).validate(value)
    return value


class Events:
    """An open event stream. `last_id` is what a reconnect sends."""

    def __init__(self, response, content):
        assert response.status == 200
        self.schemas = content[response.headers["Content-Type"]]["x-events"]
        self.response = response
        self.last_id = None

    def next(self):
        """The next event's name and data; None when the stream has ended."""
        fields = {}
        while line := self.response.readline().decode():
            if line == "\n" and fields:
                self.last_id = fields["id"]
                name = fields["event"]
                return name, check(json.loads(fields["data"]), self.schemas[name])
            if line[0] not in ":\n":
                fields.update([line.rstrip("\n").split(": ", 1)])
        return None

    def until(self, name, **fields):
        """The events up to and with the first such one."""
        events = [self.next()]
        while events[-1][0] != name or not fields.items() <= events[-1][1].items():
            events.append(self.next())
        return events


class DescribedApi:
    """`calls` is the path under which the role has its calls and its event stream."""

    def __init__(self, name, calls):
        self.description, self.calls = _load(name), calls

    def resolved(self, value):
        """Without references and allOf, and closed to fields that are not declared."""
        if isinstance(value, list):
            return [self.resolved(item) for item in value]
        if not isinstance(value, dict):
            return value
        if "$ref" in value:
            target = self.description
            for step in value["$ref"].split("/")[1:]:
                target = target[step]
            return self.resolved(target)
        value = {key: self.resolved(item) for key, item in value.items()}
        if "allOf" in value:
            first, second = value["allOf"]
            return first | {"required": first["required"] + second["required"],
                            "properties": first["properties"] | second["properties"]}
        return {"additionalProperties": False} | value if "required" in value else value

    def operation(self, method, path):
        paths, path = self.description["paths"], path.partition("?")[0]
        template = path if path in paths else next(
            each for each in paths if re.fullmatch(each.replace("{id}", "[^/]+"), path))
        return paths[template][method.lower()]

    def content(self, method, path, status):
        return self.resolved(self.operation(method, path)["responses"][str(status)]).get("content")

    def request(self, node, method, path, body=None, **options):
        body = json.dumps(body) if isinstance(body, dict) else body
        response = node.admin(path, method, body, **options)
        if content := self.content(method, path, response.status):
            kind = response.headers["Content-Type"].partition(";")[0]
            check(response.json() if kind == "application/json" else response.text,
                  content[kind]["schema"])
        else:
            assert response.body == b""
        return response

    @contextmanager
    def events(self, node, token, last_id=None):
        path = f"{self.calls}/events"
        with client.Client(node.url("admin"), token=token) as stream:
            resume = {"Last-Event-ID": last_id} if last_id else {}
            stream.connection.request("GET", path, None, stream.headers | resume)
            with stream.connection.getresponse() as response:
                yield Events(response, self.content("GET", path, 200))
