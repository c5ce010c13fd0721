"""What a release gave its users is still there: names, arguments, options, keys and columns.

Each `released-*.json` in tests/stored holds what the functions in `SECTIONS` returned when they
were run on that release's own code. Never regenerate one. To pin a new release, run this file
as a script on it, and store what it prints under a new name.

Additions pass, provided that a new positional argument or a new column comes after the old ones.
Removals, renames, reorderings, changed defaults and new required arguments fail.
"""

import ast
import contextlib
import dataclasses
import inspect
import io
import json
import pkgutil
import tempfile
import typing
from functools import cached_property
from pathlib import Path

import pandas as pd
import pytest
import typer
import yaml
from pydantic import BaseModel

import basestock
from basestock.cli import app
from basestock.params import load_params
from basestock.solvers.registry import QUEUE_MODELS
from basestock.tasks.common.context import StepContext
from basestock.tasks.common.step_data import Notes
from basestock.tasks.common.tables import TABLES
from basestock.tasks.publishing import dvc_pipeline
from basestock.tasks.steps import STEPS
from basestock.tasks.studies.backtest.backtester import Backtester
from basestock.tasks.studies.backtest.output import write_backtest
from basestock.tasks.studies.scenarios.comparison import Scenarios
from basestock.tasks.studies.scenarios.output import write_comparison
from basestock.tasks.versions.push import Pushed
from basestock.tasks.versions.record import Record
from basestock.tasks.workspace import demo

RELEASES = sorted((Path(__file__).parent / "stored").glob("released-*.json"))
FIELD_ORDER = "field order"


def broken_promises(released, now, place=""):
    """List each way in which `now` takes away or changes something that `released` has."""
    if isinstance(released, dict) and isinstance(now, dict):
        found = [f"{place}/{key} is gone" for key in released if key not in now]
        for key in (key for key in released if key in now):
            found += broken_promises(released[key], now[key], f"{place}/{key}")
        return found
    if isinstance(released, list) and isinstance(now, list):
        # Users read fields by name, so a new field may stand between two old ones.
        anywhere = place.endswith(FIELD_ORDER)
        now = [name for name in now if name in released] if anywhere else now[: len(released)]
    return [] if now == released else [f"{place} was {released}, and is now {now}"]


def unordered(names):
    """A list is compared in order. Names whose order means nothing are stored as keys."""
    return dict.fromkeys(sorted(names), True)


def signature_of(function):
    parameters = inspect.signature(function).parameters.values()
    return {
        "parameters": {
            p.name: p.kind.name + ("" if p.default is p.empty else f" = {p.default!r}")
            for p in parameters
        },
        "positional": [p.name for p in parameters if p.kind <= p.POSITIONAL_OR_KEYWORD],
        "required": " ".join(sorted(p.name for p in parameters if p.default is p.empty)),
    }


def within(annotation):
    """Yield an annotation and all that it is made of: `History` from `History | None`, say."""
    yield annotation
    for part in typing.get_args(annotation):
        yield from within(part)


def default_of(field):
    if isinstance(field, dataclasses.Field):
        value = field.default_factory() if callable(field.default_factory) else field.default
        return "required" if value is dataclasses.MISSING else repr(value)
    if field.is_required():
        return "required"
    value = field.get_default(call_default_factory=True)
    return "a section" if isinstance(value, BaseModel) else repr(value)


def choices_of(cls, name, parts):
    """The values that a field may take, from its `Literal` or else from a registry."""
    if literals := [part for part in parts if isinstance(part, str)]:
        return literals
    if (cls, name) == (basestock.Plan, "queue"):
        return list(QUEUE_MODELS)
    if issubclass(cls, BaseModel):
        return cls.model_json_schema()["properties"][name].get("enum")
    return None


def class_of(cls, methods=True, nested=False):
    """Describe a class, and under its fields the classes that they hold, whatever their names.

    Users read a `nested` object but do not build one, so its fields may become properties.
    """
    if issubclass(cls, BaseModel):
        fields = cls.model_fields
        annotations = {name: field.annotation for name, field in fields.items()}
    elif dataclasses.is_dataclass(cls):
        fields = {field.name: field for field in dataclasses.fields(cls)}
        annotations = typing.get_type_hints(cls)
    else:
        fields = annotations = {}
    members = {}
    for base in (base for base in reversed(cls.__mro__) if methods and is_ours(base)):
        for name, member in vars(base).items():
            if name.startswith("_") or name in fields or name == "model_config":
                continue
            if isinstance(member, property | cached_property):
                members[name] = {}
            elif callable(getattr(cls, name)):
                members[name] = signature_of(getattr(cls, name))
            else:
                members[name] = {"value": repr(member)}
    for name, field in fields.items():
        parts = list(within(annotations[name]))
        default = default_of(field)
        members[name] = {} if nested and default == "required" else {"default": default}
        if choices := choices_of(cls, name, parts):
            members[name]["choices"] = unordered(choices)
        for part in filter(is_ours, parts):
            members[name]["holds"] = class_of(part, methods, nested=True)
    described = {"members": members}
    if dataclasses.is_dataclass(cls) and not nested:
        described[FIELD_ORDER] = list(fields)
    if issubclass(cls, Exception):
        described["is a"] = unordered(base.__name__ for base in cls.__mro__ if is_ours(base))
        if inspect.isfunction(cls.__init__):
            described["constructor"] = signature_of(cls.__init__)
    return described


def is_ours(cls):
    return isinstance(cls, type) and cls.__module__.startswith("basestock.")


def python_names():
    """Everything in `basestock.__all__`. `Params` brings every key of params.yaml with it."""
    objects = {name: getattr(basestock, name) for name in basestock.__all__}
    return {
        name: class_of(found) if isinstance(found, type) else signature_of(found)
        for name, found in objects.items()
    }


def json_keys():
    errors = (
        basestock.InputError([]),
        basestock.InfeasibleError(""),
        basestock.PlanCheckError([]),
    )
    return {
        "notes.json": class_of(Notes, methods=False),
        "version.json": class_of(Record, methods=False),
        "push": class_of(Pushed),
        **{type(error).__name__: unordered(error.details()) for error in errors},
    }


def commands():
    def describe(command):
        options = [p for p in command.params if p.param_type_name == "option"]
        arguments = [p for p in command.params if p.param_type_name == "argument"]
        return {
            "options": {flag: parameter(option) for option in options for flag in option.opts},
            "arguments": [parameter(argument) for argument in arguments],
            "required": " ".join(option.opts[0] for option in options if option.required),
        }

    def parameter(p):
        values = "many values" if p.multiple or p.nargs == -1 else "one value"
        return f"{'a flag' if getattr(p, 'is_flag', False) else values} = {p.default}"

    group = typer.main.get_command(app)
    return {name: describe(found) for name, found in {"basestock": group, **group.commands}.items()}


def input_tables():
    return {
        name: {"required": " ".join(sorted(table.required)), "columns": unordered(table.columns)}
        for name, table in TABLES.items()
    }


def stages():
    """The command and the outputs of each stage, as users' dvc.yaml files hold them."""
    written = yaml.safe_load(dvc_pipeline.render([Path("data/raw")]))["stages"]
    return {
        name: {
            "command": stage["cmd"],
            "writes": unordered(p for out in stage["outs"] + stage.get("metrics", []) for p in out),
        }
        for name, stage in written.items()
    }


def files():
    """The columns or keys of each file that a run, a simulation and the studies write."""

    def layout(file):
        if file.suffix == ".json":
            return unordered(json.loads(file.read_bytes()))
        if file.suffix == ".parquet":
            return unordered(pd.read_parquet(file))
        return list(pd.read_csv(file)) if file.suffix == ".csv" else True

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for path, content in demo.generate(demo.SAMPLE).items():
            (folder / path).parent.mkdir(parents=True, exist_ok=True)
            (folder / path).write_bytes(content)
        quick = ["model.sourcing=single", "search.effort=0.1"]
        for step in STEPS:
            step.run(StepContext(folder, folder, load_params(folder, quick)))
        studies = Scenarios(folder, quick, studies=["capacity", "uncertainty"], draws=2)
        write_comparison(studies.compare(), folder / "reports/scenarios")
        write_backtest(Backtester(folder, quick, months=1).compare(), folder / "reports/backtest")
        simulate = ["simulate", name, "--orders", "1000", "--out", f"{name}/reports/simulation"]
        app([*simulate, "--json"], standalone_mode=False)
        # Of the folders in data/, only data/estimated is read back from stored versions.
        written = [*folder.glob("reports/*/*"), *folder.glob("data/estimated/*")]
        return {file.relative_to(folder).as_posix(): layout(file) for file in sorted(written)}


def syntax_of(module):
    return list(ast.walk(ast.parse(inspect.getsource(pkgutil.resolve_name(module)))))


def entry_points():
    """The paths that Prefect deployments, build scripts and `serve` have stored."""

    def runs_as_a_script(module):
        tests = (ast.unparse(node.test) for node in syntax_of(module) if isinstance(node, ast.If))
        return "__name__ == '__main__'" in tests

    flow = pkgutil.resolve_name("basestock.flows.replan:replan")
    scripts = "basestock.solvers.warm_up", "basestock.flows.server_process"
    return {
        "basestock.flows.replan.replan": {"name": flow.name, **signature_of(flow.fn)},
        **{f"python -m {module}": runs_as_a_script(module) for module in scripts},
    }


def event_names():
    """The events that flows/events.py spells, whole or as a common start and an ending.

    Emitting one needs a Prefect server, so that is left to the tests of the flows.
    """
    nodes = syntax_of("basestock.flows.events")
    texts = {n.value for n in nodes if isinstance(n, ast.Constant) and isinstance(n.value, str)}
    start, endings = "basestock.plan.", ("requested", "published", "unchanged", "failed")
    return unordered(
        start + end for end in endings if start + end in texts or {start, end} <= texts
    )


SECTIONS = (
    python_names,
    json_keys,
    commands,
    input_tables,
    stages,
    files,
    entry_points,
    event_names,
)


@pytest.mark.parametrize("section", SECTIONS, ids=lambda section: section.__name__)
def test_what_was_released_is_still_there(section):
    assert RELEASES
    now = section()
    for release in RELEASES:
        released = json.loads(release.read_bytes())[section.__name__]
        assert broken_promises(released, now, release.stem) == []


@pytest.mark.parametrize(
    ("changed", "passes"),
    [
        pytest.param(lambda a, b=1, c=2: None, True, id="a new last argument"),
        pytest.param(lambda a, b=1, *, c=2: None, True, id="a new keyword"),
        pytest.param(lambda a: None, False, id="a removal"),
        pytest.param(lambda a, c=1: None, False, id="a rename"),
        pytest.param(lambda a, c=2, b=1: None, False, id="a moved argument"),
        pytest.param(lambda a, b=2: None, False, id="a changed default"),
        pytest.param(lambda a, *, b=1: None, False, id="no longer positional"),
        pytest.param(lambda a, b=1, *, c: None, False, id="a new required argument"),
    ],
)
def test_only_additions_pass(changed, passes):
    released = signature_of(lambda a, b=1: None)
    assert (broken_promises(released, signature_of(changed)) == []) == passes


if __name__ == "__main__":
    with contextlib.redirect_stdout(io.StringIO()):
        described = {section.__name__: section() for section in SECTIONS}
    print(json.dumps(described, indent=1))
