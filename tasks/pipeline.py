"""dvc.yaml, written from the declared steps."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from basestock.errors import Fault, InputError
from basestock.params import PARAMS_FILE, Params, decode_params
from basestock.tasks import layout
from basestock.tasks.steps import STEPS, VERSION_KEY, Step

DVC_FILE = Path("dvc.yaml")
CONFIGURE = "configure"
STAGE_NAMES = (CONFIGURE, *(step.name for step in STEPS))
_HEADER = "# basestock keeps its own stages here up to date. Stages that you add are left alone.\n"


def input_paths(workspace: Path, params: Params) -> list[Path]:
    """data/raw and the configured paths beyond it, relative if they are in the workspace."""
    paths = {layout.RAW}
    for _, source in params.inputs:
        if source.path:
            full, base = (workspace / source.path).resolve(), workspace.resolve()
            paths.add(full.relative_to(base) if full.is_relative_to(base) else Path(source.path))
    outermost = [path for path in paths if is_external(path) or not paths & set(path.parents)]
    return sorted(path for path in outermost if path != layout.RAW or (workspace / path).is_dir())


def is_external(path: Path) -> bool:
    return path.is_absolute() or ".." in path.parts


def outputs(step: Step) -> list[Path]:
    """The plan's files are listed one by one, so that its summary can be a metric in git."""
    if step.output == layout.CURRENT:
        return [step.output / name for name in layout.OUTPUT_FILES]
    return [step.output]


def render(workspace: Path, params: Params, overrides: Sequence[str] = ()) -> bytes:
    """The workspace's dvc.yaml with our stages current; its very bytes if they already are."""
    document = _load(workspace)
    stages = _stages(input_paths(workspace, params), overrides)
    if all(document["stages"].get(name) == stage for name, stage in stages.items()):
        return (workspace / DVC_FILE).read_bytes()
    document["stages"].update(stages)
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=1000)
    return (_HEADER + text).encode()


def params_for_dvc(workspace: Path) -> bytes:
    """params.yaml with its meaning and comments intact, in a form that DVC can load.

    DVC refuses to open any pipeline beside a params.yaml that is missing, is not UTF-8 or has
    a date without quotes.
    """
    if not (workspace / PARAMS_FILE).exists():
        return b"time_unit: day\n"
    text = decode_params((workspace / PARAMS_FILE).read_bytes())
    scalars = [t for t in yaml.scan(text) if isinstance(t, yaml.ScalarToken) and t.plain]
    for token in reversed(scalars):
        if re.match(r"\d{4}-\d\d?-\d\d?\b", token.value):
            start, end = token.start_mark.index, token.end_mark.index
            text = text[:start] + json.dumps(token.value, ensure_ascii=False) + text[end:]
    return text.encode()


def check_covers_inputs(workspace: Path, params: Params) -> None:
    """DVC would miss changes to an input that dvc.yaml does not list."""
    listed = _load(workspace)["stages"].get(STEPS[0].name, {}).get("deps", [])
    problem = "is an input that the ingest stage does not depend on; `basestock run` adds it"
    missing = [p for p in input_paths(workspace, params) if _literal(p.as_posix()) not in listed]
    if missing:
        raise InputError(Fault(str(DVC_FILE), problem, value=p.as_posix()) for p in missing)


def _load(workspace: Path) -> dict[str, Any]:
    document: Any = {}
    try:
        if (workspace / DVC_FILE).exists():
            document = yaml.safe_load((workspace / DVC_FILE).read_bytes()) or {}
    except yaml.YAMLError as error:
        raise InputError([Fault(str(DVC_FILE), f"is not valid YAML: {error}")]) from None
    if not isinstance(document, dict) or not isinstance(document.get("stages") or {}, dict):
        raise InputError([Fault(str(DVC_FILE), "is not a DVC pipeline; delete it to start anew")])
    return {**document, "stages": document.get("stages") or {}}


def _literal(text: str) -> str:
    """DVC would otherwise expand ${...} in a user's text."""
    return text.replace("${", r"\${")


def _stages(inputs: Sequence[Path], overrides: Sequence[str]) -> dict[str, Any]:
    def kept(path: Path, **flags: bool) -> dict[str, Any]:
        # Without `persist`, DVC deletes the last plan before it knows that there is a new one.
        return {path.as_posix(): {"persist": True, **flags}}

    options = "".join(f" --set {_literal(shlex.quote(override))}" for override in overrides)
    stages: dict[str, Any] = {
        CONFIGURE: {
            "desc": "Filling in the parameters",
            "cmd": f"basestock stage {CONFIGURE}{options}",
            "params": [{PARAMS_FILE: None}],
            "outs": [kept(layout.SETTINGS, cache=False)],
        }
    }
    for step in STEPS:
        paths = outputs(step)
        stages[step.name] = {
            "desc": step.description,
            "cmd": f"basestock stage {step.name}",
            "deps": [_literal(path.as_posix()) for path in inputs],
            "params": [{layout.SETTINGS.as_posix(): [VERSION_KEY, *step.params]}],
            "outs": [kept(path) for path in paths if path.name != layout.SUMMARY_FILE],
        }
        if metrics := [kept(p, cache=False) for p in paths if p.name == layout.SUMMARY_FILE]:
            stages[step.name]["metrics"] = metrics
        inputs = paths
    return stages
