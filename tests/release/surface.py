"""Lists what users can program against, one name a line, as seen from outside the package."""

import dataclasses
import inspect
import re
import subprocess
import sys
import uuid
from importlib import import_module

import httpx
import numpy as np
import typer

import bci_stream
from bci_stream.cli.main import COMMANDS


def flags():
    app = typer.Typer(add_completion=False)
    for name in COMMANDS:
        app.command(name)(import_module(f"bci_stream.cli.{name}").command)
    for name, command in typer.main.get_command(app).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"command {name}"
        yield from (f"argument {name} {place}" for place in range(len(arguments)))
        for option in (each for each in command.params if each not in arguments):
            for flag in (*option.opts, *option.secondary_opts):
                yield f"flag {name} {flag}" + ("" if option.is_flag else " VALUE")
                if not option.required:
                    yield f"optional {name} {flag}"
            if option.envvar:
                yield f"variable {name} {option.envvar}"


def python_names():
    for name in bci_stream.__all__:
        yield f"python {name}"
        if name != "InputError":
            yield from _parameters(name, getattr(bci_stream, name))
    decoder = bci_stream.Decoder("balert-left-right-cnn")
    yield from (f"python Decoder.{name}" for name in dir(decoder) if not name.startswith("_"))
    yield from _parameters("Decoder.push", decoder.push)
    prediction = decoder.push(np.random.default_rng(0).normal(0, 10, (600, 9)))[0]
    recording = inspect.get_annotations(bci_stream.read_recording, eval_str=True)["return"]
    for kind, fields in (("prediction", prediction), ("recording", recording)):
        yield from (f"python {kind}.{field.name}" for field in dataclasses.fields(fields))


def _parameters(name, function):
    for place, parameter in enumerate(inspect.signature(function).parameters.values()):
        yield f"python {name}({parameter.name}=)"
        if parameter.kind not in (parameter.KEYWORD_ONLY, parameter.VAR_KEYWORD):
            yield f"python {name} takes {parameter.name} in place {place}"


def routes_messages_and_metrics():
    command = [sys.executable, "-m", "bci_stream", "run", "--device", "balert", "--port", "0"]
    command += ["--stream", f"test-{uuid.uuid4().hex}"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, encoding="utf-8") as service:
        try:
            url = next(found[0] for line in service.stderr if (found := re.search(r"http://\S+/", line)))
            with httpx.Client(base_url=url, trust_env=False, timeout=30) as http:
                api, metrics = http.get("openapi.json").json(), http.get("metrics").text
        finally:
            service.kill()
    yield from (f"route {method} {path}" for path, methods in api["paths"].items() for method in methods)
    yield from (f"metric {name}" for name in re.findall(r"^# TYPE (bci_stream_\w+ \w+)", metrics, re.M))
    for title, schema in api["components"]["schemas"].items():
        for field, rule in schema.get("properties", {}).items():
            yield f"field {title}.{field}"
            values = [rule["const"]] if "const" in rule else rule.get("enum", [])
            yield from (f"value {title}.{field} {value}" for value in values)


def surface():
    return {*flags(), *python_names(), *routes_messages_and_metrics()}
