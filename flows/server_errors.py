"""Turn a failed request to the Prefect server into a message that says what to do."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import httpx
from prefect.settings import get_current_settings

from basestock.errors import BasestockError
from basestock.flows.masking import mask

_LONGEST_DETAIL = 300  # characters


class ServerError(BasestockError):
    """The Prefect server cannot be reached, or has refused a request.

    Attributes:
        passing: Whether the same request may succeed later.
    """

    __slots__ = ("passing",)  # so that it is no part of `details`

    def __init__(self, message: str, passing: bool = False) -> None:
        super().__init__(mask(message))
        self.passing = passing


@contextmanager
def explained() -> Iterator[None]:
    """Raise a `ServerError` in place of any error that a request to the server has caused."""
    try:
        yield
    except BasestockError:
        raise
    except Exception as error:
        if (cause := _failed_request(error)) is None:
            raise
        raise _explain(cause) from None


def _failed_request(error: BaseException | None) -> Exception | None:
    """Find the failed request behind an `error`. Prefect wraps it in various others."""
    if error is None or isinstance(error, httpx.HTTPError | httpx.InvalidURL):
        return error
    inner = error.exceptions if isinstance(error, BaseExceptionGroup) else [error.__cause__]
    return next(filter(None, map(_failed_request, inner)), None)


def _the_server() -> str:
    """Name the server in use, for the start of a sentence."""
    return f"The Prefect server at {get_current_settings().api.url}"


def not_an_api(detail: str) -> ServerError:
    """Return the error for an address that is not Prefect's API, with a `detail` as evidence."""
    return ServerError(
        f"{_the_server()} cannot be used, because that is not the address of a Prefect API "
        f"({detail}). Correct PREFECT_API_URL, which should look like http://host:4200/api."
    )


def _explain(error: Exception) -> ServerError:
    if isinstance(error, httpx.InvalidURL | httpx.UnsupportedProtocol):
        return not_an_api("it is not a valid URL")  # the error might quote part of a password
    if not isinstance(error, httpx.HTTPStatusError):
        return ServerError(
            f"{_the_server()} does not answer ({str(error) or type(error).__name__}). "
            "Start that server, or unset PREFECT_API_URL to use a local one.",
            passing=True,
        )
    response = error.response
    status = f"{response.status_code} {response.reason_phrase}"
    if response.status_code in (httpx.codes.UNAUTHORIZED, httpx.codes.FORBIDDEN):
        return ServerError(f"{_the_server()} {_about_the_login(status)}")
    if response.status_code == httpx.codes.NOT_FOUND and response.url.path.endswith(
        "/flows/filter"
    ):
        return not_an_api(status)
    if response.status_code == httpx.codes.SERVICE_UNAVAILABLE:
        return ServerError(
            f"{_the_server()} is still busy after several tries ({status}). If its database is "
            "SQLite, close any other program that has locked it. Then try again.",
            passing=True,
        )
    detail = " ".join(mask(response.text).split())[:_LONGEST_DETAIL]
    return ServerError(
        f"{_the_server()} answered {status}: {detail}. See the server's log for the cause.",
        passing=response.is_server_error or response.status_code == httpx.codes.TOO_MANY_REQUESTS,
    )


def _about_the_login(status: str) -> str:
    api = get_current_settings().api
    if api.auth_string:  # Prefect sends this in preference to a key.
        return (
            f"refused the login ({status}). Check PREFECT_API_AUTH_STRING, which should be "
            "user:password. If the server takes an API key, unset it and set PREFECT_API_KEY."
        )
    if api.key:
        return (
            f"refused the API key ({status}). Check that PREFECT_API_KEY is current, and may use "
            "this workspace. If the server takes a login, set PREFECT_API_AUTH_STRING to "
            "user:password."
        )
    return (
        f"needs a login ({status}). Set PREFECT_API_AUTH_STRING to user:password, or for Prefect "
        "Cloud set PREFECT_API_KEY."
    )
