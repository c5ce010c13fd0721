"""Write basestock's stages for dvc.yaml, and find them there again."""

from __future__ import annotations

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import yaml

from basestock.errors import Fault, InputError
from basestock.params import PARAMS_FILE, Params
from basestock.settings_text import decode_settings
from basestock.tasks.common import paths
from basestock.tasks.common.settings_file import VERSION_KEY
from basestock.tasks.common.sources import input_paths
from basestock.tasks.publishing.kept_overrides import contradicts_params, overridden_values
from basestock.tasks.steps import STEPS

DVC_FILE, LOCK_FILE = Path("dvc.yaml"), Path("dvc.lock")
CONFIGURE = "configure"
STAGE_NAMES = (CONFIGURE, *(step.name for step in STEPS))
_LOADER = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_OVERRIDDEN = "params_yaml_said"
_HEADER = "# basestock keeps its own stages here up to date. Stages that you add are left alone.\n"


def outputs(folder: Path, optional: Sequence[str] = ()) -> list[Path]:
    """List the DVC outputs of the step that writes this `folder`.

    The plan's files are listed one by one, so that summary.json can be a DVC metric, kept in git.
    DVC requires every output to exist, so only those `optional` files are listed that a plan has.
    """
    names = (*paths.OUTPUT_FILES, *optional)
    return [folder / name for name in names] if folder == paths.CURRENT else [folder]


def optional_files(root: Path) -> list[str]:
    """List the optional files that the plan under this `root` has."""
    return [name for name in paths.OPTIONAL_FILES if (root / paths.CURRENT / name).is_file()]


def render(
    inputs: Sequence[Path], overrides: Sequence[str] = (), optional: Sequence[str] = ()
) -> bytes:
    """Return a dvc.yaml that has only basestock's stages.

    Args:
        inputs: The paths that the first step depends on.
        overrides: The `--set` options for the `configure` stage.
        optional: The names of the optional files that the plan has.
    """
    return dump(DVC_FILE, {"stages": _stages(inputs, overrides, optional)})


def write(folder: Path, inputs: Sequence[Path], overrides: Sequence[str]) -> None:
    """Write into a `folder` the dvc.yaml for its plan, its `inputs` and its `overrides`."""
    stages = _stages(inputs, overrides, optional_files(folder))
    if overrides:
        stages[CONFIGURE]["meta"] = {_OVERRIDDEN: overridden_values(folder, overrides)}
    if contradicts_params(folder, overrides):
        # `dvc exp run -S` may ask for the very value that params.yaml has. No file changes then,
        # so DVC would skip this stage, and record the overridden plan under that value.
        stages[CONFIGURE]["always_changed"] = True
    (folder / DVC_FILE).write_bytes(dump(DVC_FILE, {"stages": stages}))


def step_of(stage: Any) -> str | None:
    """Return the step that a `stage` runs, or None for a user's own stage, whatever its name."""
    if not isinstance(stage, dict) or stage.get("wdir", ".") != ".":
        return None
    found = isinstance(stage.get("cmd"), str) and re.search(
        r"\bbasestock stage (\w+)", stage["cmd"]
    )
    return found[1] if found and found[1] in STAGE_NAMES else None


def own_stages(document: dict[str, Any]) -> dict[str, Any]:
    """Return basestock's stages in the `document` of a dvc.yaml or dvc.lock, by their steps."""
    return {step: stage for stage in document["stages"].values() if (step := step_of(stage))}


def overridden_at_the_run(workspace: Path) -> dict[str, str] | None:
    """Return what params.yaml said for the overrides in the `workspace`'s dvc.yaml, if known."""
    meta = _stage(workspace, CONFIGURE).get("meta")
    return meta.get(_OVERRIDDEN) if isinstance(meta, dict) else None


def rename_inputs(build: Path, names: Mapping[Path, Path]) -> dict[str, Any]:
    """Change the paths that a build's dvc.lock gives for some inputs.

    Args:
        build: The folder in which the run was built.
        names: The new path for each path that should change.

    Returns:
        The contents of the lock after the change.
    """
    lock = load(build, LOCK_FILE)
    for entry in lock["stages"][STEPS[0].name].get("deps", []):
        entry["path"] = names.get(Path(entry["path"]), Path(entry["path"])).as_posix()
    if names:
        (build / LOCK_FILE).write_bytes(dump(LOCK_FILE, lock))
    return lock


def ignore_rule(name: str) -> bytes:
    """Return a .gitignore rule that matches only this `name`, beside the .gitignore itself."""
    return ("/" + re.sub(r"([\[\]*?\\])", r"\\\1", name)).encode()


def params_for_dvc(workspace: Path) -> bytes:
    """Return the `workspace`'s params.yaml in a form that DVC can load.

    DVC refuses to open any pipeline beside a params.yaml that is missing, is not UTF-8 or has a
    date without quotes. The file's meaning and comments do not change.
    """
    if not (workspace / PARAMS_FILE).exists():
        return b"time_unit: day\n"
    text = decode_settings((workspace / PARAMS_FILE).read_bytes(), PARAMS_FILE)
    try:
        scalars = [t for t in yaml.scan(text) if isinstance(t, yaml.ScalarToken) and t.plain]
    except yaml.YAMLError as error:
        raise InputError([Fault(PARAMS_FILE, f"is not valid YAML: {error}")]) from None
    for token in reversed(scalars):
        if re.match(r"\d{4}-\d\d?-\d\d?\b", token.value):
            start, end = token.start_mark.index, token.end_mark.index
            text = text[:start] + json.dumps(token.value, ensure_ascii=False) + text[end:]
    return text.encode()


def check_covers_inputs(workspace: Path, params: Params) -> None:
    """Raise `InputError` if the `workspace`'s dvc.yaml lacks an input that `params` names.

    DVC would not notice a change to such an input.
    """
    listed = _stage(workspace, STEPS[0].name).get("deps", [])
    problem = (
        "does not list this input under the ingest stage, so DVC would miss changes to it. Run "
        "`basestock run` once to add it"
    )
    inputs = [path.as_posix() for path in input_paths(workspace, params.inputs)]
    if missing := [path for path in inputs if _escaped(path) not in listed]:
        raise InputError(Fault(str(DVC_FILE), problem, value=path) for path in missing)


def has_stage(workspace: Path, name: str) -> bool:
    """Tell whether the `workspace`'s dvc.yaml has a stage for the step of this `name`."""
    return bool(_stage(workspace, name))


def check_covers_forecast(workspace: Path, params: Params) -> None:
    """Raise `InputError` if `params` set up the forecast, but the `workspace` has no such stage.

    DVC would not notice a change to those settings.
    """
    chosen = params.model.forecast != "auto" or params.lookback_days is not None
    if chosen and not has_stage(workspace, "forecast"):
        problem = (
            "has no forecast stage, so DVC would miss changes to model.forecast and lookback_days. "
            "Run `basestock run` once to add it"
        )
        raise InputError([Fault(str(DVC_FILE), problem)])


def check_covers_release(workspace: Path, optional: Sequence[str]) -> None:
    """Raise `InputError` if DVC could not keep track of a new plan's release list.

    Args:
        workspace: The folder that holds dvc.yaml.
        optional: The names of the optional files that the new plan has.
    """
    stages = own_stages(load(workspace, DVC_FILE))
    if optional and "release" not in stages:
        problem = (
            "has no release stage, so DVC would miss changes to the inventory. Run "
            "`basestock run` once to add it"
        )
        raise InputError([Fault(str(DVC_FILE), problem)])
    outs = stages.get("report", {}).get("outs") or []
    listed = {out if isinstance(out, str) else next(iter(out)) for out in outs}
    absent = ((paths.CURRENT / n).as_posix() for n in paths.OPTIONAL_FILES if n not in optional)
    problem = (
        "lists this output under the report stage, but it is written only with an inventory table. "
        "Put that table back, or run `basestock run` once to plan without it"
    )
    if faults := [Fault(str(DVC_FILE), problem, value=path) for path in absent if path in listed]:
        raise InputError(faults)


def load(folder: Path, name: Path) -> dict[str, Any]:
    """Read the dvc.yaml or dvc.lock of this `name` in a `folder`. A missing one has no stages."""
    return parse((folder / name).read_bytes() if (folder / name).exists() else b"", name)


def parse(content: bytes, name: Path) -> dict[str, Any]:
    """Parse the `content` of the dvc.yaml or dvc.lock of this `name`, or raise `InputError`."""
    try:
        document = yaml.load(content, _LOADER) or {}
    except yaml.YAMLError as error:
        raise InputError([Fault(str(name), f"is not valid YAML: {error}")]) from None
    if not isinstance(document, dict) or not isinstance(document.get("stages") or {}, dict):
        problem = (
            "is not a valid DVC pipeline file. Correct it, or delete it so that "
            "`basestock run` writes a new one"
        )
        raise InputError([Fault(str(name), problem)])
    return {**document, "stages": document.get("stages") or {}}


def dump(name: Path, document: dict[str, Any]) -> bytes:
    """Return the bytes of the dvc.yaml or dvc.lock of this `name` that holds a `document`."""
    text = yaml.safe_dump(document, sort_keys=False, allow_unicode=True, width=1000)
    return (_HEADER * (name == DVC_FILE) + text).encode()


def _stage(workspace: Path, step: str) -> dict[str, Any]:
    stage: dict[str, Any] = own_stages(load(workspace, DVC_FILE)).get(step, {})
    return stage


def _escaped(text: str) -> str:
    """Escape ${...} in a user's text, which DVC would otherwise expand."""
    return text.replace("${", r"\${")


def _stages(
    inputs: Sequence[Path], overrides: Sequence[str], optional: Sequence[str]
) -> dict[str, Any]:
    def persistent(path: Path, **flags: bool) -> dict[str, Any]:
        # Without `persist`, DVC deletes the last plan before it knows that there is a new one.
        return {path.as_posix(): {"persist": True, **flags}}

    options = "".join(f" --set {_escaped(shlex.quote(override))}" for override in overrides)
    stages: dict[str, Any] = {
        CONFIGURE: {
            "desc": "Filling in the parameters",
            "cmd": f"basestock stage {CONFIGURE}{options}",
            "params": [{PARAMS_FILE: None}],
            "outs": [persistent(paths.SETTINGS, cache=False)],
        }
    }
    for step in STEPS:
        written = outputs(step.output, optional)
        stages[step.name] = {
            "desc": step.description,
            "cmd": f"basestock stage {step.name}",
            "deps": [_escaped(path.as_posix()) for path in step.depends_on or inputs],
            "params": [{paths.SETTINGS.as_posix(): [VERSION_KEY, *step.params]}],
            "outs": [persistent(path) for path in written if path.name != paths.SUMMARY_FILE],
        }
        if metrics := [persistent(p, cache=False) for p in written if p.name == paths.SUMMARY_FILE]:
            stages[step.name]["metrics"] = metrics
    return stages
