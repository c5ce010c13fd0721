"""Decide which of the last run's `--set` options still hold when DVC runs the pipeline.

dvc.yaml repeats them, so that `dvc repro` makes the same plan. But DVC records params.yaml as what
a plan was made with, so an override must give way when the user asks for something else there.
"""

from __future__ import annotations

import json
import os
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from basestock.errors import InputError
from basestock.params import PARAMS_FILE, load_params
from basestock.settings_text import decode_settings, parse_settings


def overridden_values(folder: Path, overrides: Sequence[str]) -> dict[str, str]:
    """Return what the `folder`'s params.yaml says for each key of the `overrides` that it has."""
    if not overrides or not (folder / PARAMS_FILE).exists():
        return {}
    text = decode_settings((folder / PARAMS_FILE).read_bytes(), PARAMS_FILE)
    document, found = parse_settings(text, PARAMS_FILE, (), {}, []), {}
    for key in map(_key, overrides):
        value: Any = document
        for part in key.split("."):
            if not isinstance(value, dict) or part not in value:
                break
            value = value[part]
        else:
            written = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            found[key] = written.replace("${", r"\${")  # which DVC would otherwise expand
    return found


def contradicts_params(folder: Path, overrides: Sequence[str]) -> bool:
    """Return whether the `overrides` change a value that the `folder`'s params.yaml spells out."""
    if not (stated := overridden_values(folder, overrides)):
        return False
    try:
        plain = load_params(folder, [o for o in overrides if _key(o) not in stated])
    except InputError:
        return True
    return plain.for_the_plan() != load_params(folder, overrides).for_the_plan()


def superseded(
    workspace: Path, overrides: Sequence[str], at_the_run: Mapping[str, str] | None
) -> list[str]:
    """List the overrides that give way to params.yaml.

    In a DVC experiment, these are all whose key is in params.yaml. Otherwise they are those whose
    key has been given another value there since the run.

    Args:
        workspace: The folder that holds params.yaml.
        overrides: The `--set` options in dvc.yaml.
        at_the_run: What `overridden_values` gave at the run, or None if that was not recorded.
    """
    stated = overridden_values(workspace, overrides)
    if "DVC_EXP_BASELINE_REV" not in os.environ:
        was = stated if at_the_run is None else at_the_run
        stated = {key: value for key, value in stated.items() if was.get(key) != value}
    return [override for override in overrides if _key(override) in stated]


def _key(override: str) -> str:
    return override.partition("=")[0].strip()
