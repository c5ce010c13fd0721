"""data/settings.yaml, which records every parameter with its value in force."""

from __future__ import annotations

from pathlib import Path

import yaml

from basestock import __version__
from basestock.params import Params, build_params
from basestock.tasks.common.paths import SETTINGS

VERSION_KEY = "basestock_version"


def write_settings(params: Params, root: Path) -> None:
    """Write `params` to data/settings.yaml under `root`.

    The defaults are written too, because a DVC stage cannot depend on a key that is absent.
    """
    settings = {VERSION_KEY: __version__, **params.for_the_plan()}
    text = yaml.safe_dump(settings, sort_keys=False, allow_unicode=True)
    (root / SETTINGS).parent.mkdir(parents=True, exist_ok=True)
    header = "# Written by basestock from params.yaml. Make changes there.\n"
    (root / SETTINGS).write_bytes((header + text).encode())


def read_settings(root: Path) -> Params:
    """Return the parameters that data/settings.yaml under `root` records.

    Settings that were written before basestock could forecast keep the meaning that they had then.
    """
    settings = yaml.safe_load((root / SETTINGS).read_bytes())
    del settings[VERSION_KEY]
    if "lookback_days" not in settings:
        settings["lookback_days"], settings["model"]["forecast"] = 0, "none"
    return build_params(settings)
