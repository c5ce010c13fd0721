"""Keep credentials out of everything that is sent to Prefect.

basestock itself never writes one, but git, DVC and database drivers may quote one in an error.
"""

from __future__ import annotations

import logging
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple
from pathlib import Path
from typing import Any
from urllib.parse import quote, unquote

from prefect.settings import get_current_settings

from basestock.errors import BasestockError, Fault, InputError

_MASK = "***"
_SHORTEST = 4  # characters. To mask a shorter text would garble every message.
_SECRET_NAME = (
    r"(?:^|_)(?:pg)?(?:pass(?:word|wd|phrase)?|secret|token|(?:api|access|account)_?key(?:_id)?"
    r"|auth_string|connection_string)$"
)
_LOGIN = re.compile(r"(?<=://)[^\s/]+(?=@)")
_IN_QUERY = re.compile(
    r"(?i)([?&;][\w-]*(?:password|pwd|secret|token|key|credential|sig|signature)=)[^\s&;'\"]+"
)
_hidden: set[str] = set()


def hide(secret: str) -> None:
    """Mask this `secret` from now on. Of a URL with a login, the password is masked."""
    logins = _LOGIN.findall(secret)
    _hidden.update([login.split(":", 1)[-1] for login in logins if ":" in login] or [secret])


def hide_dvc_secrets(workspace: Path) -> None:
    """Mask the passwords and keys of the DVC remotes of a `workspace`, or of a project above it."""
    for folder in (workspace, *workspace.parents):
        for name in ("config", "config.local"):
            with suppress(OSError):
                text = (folder / ".dvc" / name).read_text(errors="replace")
                for key, value in re.findall(r"(?m)^\s*(\w+)\s*=\s*['\"]?(.*?)['\"]?\s*$", text):
                    _hidden.update(_secrets_in(key, value))


def mask(text: str) -> str:
    """Return the `text` with *** for each login in a URL, and for each secret that is known.

    The known secrets are Prefect's own, those given to `hide`, and the values of environment
    variables with names such as PGPASSWORD or AWS_SECRET_ACCESS_KEY.
    """
    api = get_current_settings().api
    secrets = {s for name, value in os.environ.items() for s in _secrets_in(name, value)} | _hidden
    for setting in filter(None, (api.key, api.auth_string)):
        secrets |= {setting.get_secret_value(), setting.get_secret_value().split(":", 1)[-1]}
    forms = {form for s in secrets for form in (s, quote(s, safe=""), unquote(s), repr(s)[1:-1])}
    for form in sorted(forms, key=len, reverse=True):
        if len(form) >= _SHORTEST and form in text:
            # A short secret may be part of an ordinary word, as "test" is of "latest".
            whole = rf"(?<![^\W_]){re.escape(form)}(?![^\W_])"
            text = re.sub(whole, _MASK, text) if len(form) < 12 else text.replace(form, _MASK)
    return _IN_QUERY.sub(rf"\1{_MASK}", _LOGIN.sub(_MASK, text))


def _secrets_in(name: str, value: str) -> list[str]:
    if re.search(_SECRET_NAME, name, re.IGNORECASE):
        return [value]
    return [login.split(":", 1)[1] for login in _LOGIN.findall(value) if ":" in login]


@contextmanager
def masked_errors() -> Iterator[None]:
    """Mask the message of any error raised inside, since Prefect stores it with the state."""
    try:
        yield
    except Exception as error:
        if (safe := masked(error)) is error:
            raise
        raise safe from None


def masked(error: Exception) -> Exception:
    """Return the `error` if it quotes no credential, and otherwise a like error that does not."""
    if isinstance(error, InputError):
        if mask(repr(error)) == repr(error):  # unlike the message, this holds every fault
            return error
        return type(error)(map(_masked_fault, error.faults))
    if (message := mask(str(error))) == str(error):
        return error
    if isinstance(error, BasestockError):
        error.args = (message,)
        return error if str(error) == message else BasestockError(message)
    if isinstance(error, OSError):  # its kind decides whether the task is tried again
        return (PermissionError if isinstance(error, PermissionError) else OSError)(message)
    return BasestockError(f"{type(error).__name__}: {message}")


def _masked_fault(fault: Fault) -> Fault:
    fields: list[Any] = [mask(v) if isinstance(v, str) else v for v in astuple(fault)]
    return Fault(*fields)


def _mask_record(record: logging.LogRecord) -> bool:
    text = record.getMessage()
    if record.exc_info and record.exc_info[0]:
        text += "\n" + logging.Formatter().formatException(record.exc_info)
    record.msg, record.args, record.exc_info, record.exc_text = mask(text), None, None, None
    return True


def mask_logs() -> None:
    """Mask every line that a flow or a task logs from now on, including Prefect's tracebacks."""
    for name in ("prefect.flow_runs", "prefect.task_runs"):
        logging.getLogger(name).addFilter(_mask_record)
