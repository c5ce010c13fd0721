"""Put the values of Prefect's Secret blocks into the environment, for the length of a run.

A run is given only the blocks' names. A reference such as `{{ prefect.blocks.secret.token }}` in
prefect.yaml would not do: `prefect deploy` stores its value with the deployment, in the clear.
"""

from __future__ import annotations

import json
import os
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from prefect.blocks.system import Secret

from basestock.errors import Fault, InputError
from basestock.flows.masking import hide
from basestock.tasks.workers.git_server import forms_of_token
from basestock.tasks.workers.source import TOKEN_VARIABLE


def check_names(secrets: Mapping[str, str]) -> None:
    """Raise `InputError` unless `secrets` maps names of variables to names of blocks.

    No error here quotes a block's name, in case the secret itself was given in its place.
    """
    for variable, block in secrets.items():
        if not re.fullmatch(r"[A-Za-z_]\w*", variable) or not re.fullmatch(r"[a-z0-9-]+", block):
            problem = (
                "should pair an environment variable with the name of a Secret block, as in "
                f"{TOKEN_VARIABLE}=git-token. Such a name has only small letters, digits and dashes"
            )
            raise InputError([Fault("secrets", problem)])


@contextmanager
def secrets_in_environment(secrets: Mapping[str, str]) -> Iterator[None]:
    """Set each variable in `secrets` to the value of the block that it names, and mask the value.

    Raises:
        InputError: A block does not exist.
    """
    check_names(secrets)
    values = {variable: _load(variable, block) for variable, block in secrets.items()}
    before = {variable: os.environ[variable] for variable in values if variable in os.environ}
    os.environ.update(values)
    for value in (*values.values(), *forms_of_token()):
        hide(value)
    try:
        yield
    finally:
        for variable in values:
            del os.environ[variable]
        os.environ.update(before)


def _load(variable: str, block: str) -> str:
    try:
        loaded: Any = Secret.load(block)
    except ValueError:
        problem = (
            f"names a block for {variable}, but this Prefect server has no Secret block of that "
            "name. Create it, or correct the name"
        )
        raise InputError([Fault("secrets", problem)]) from None
    value = loaded.value.get_secret_value()  # `get` would turn the password "1e5" into a number
    return value.strip() if isinstance(value, str) else json.dumps(value)
