"""Store files through the user's git attributes, as `git add` does, and get their bytes back.

An attribute may send a file through a filter, such as git-crypt's or git-lfs's, or change its
encoding or line endings. What git gives back then depends on the settings of whoever asks. So a
reader tries each form that a checkout could have, and takes the one that the version recorded.
"""

from __future__ import annotations

import hashlib
import json
import re
import tempfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from basestock.errors import BasestockError, Fault, InputError
from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions.git_command import Git

# A test of whether some bytes are the file that was asked for.
Fits = Callable[[bytes], bool]

# git leaves a file's CRLF line endings alone if it has them already, unless `text` is set outright.
_KEEPS_CRLF = re.compile(r"i/(?:crlf|mixed) +w/\S* +attr/(?:text=auto.*?| *)\t(.*)", re.DOTALL)
_PLACEHOLDERS = {
    b"\0GITCRYPT\0": "is still encrypted by git-crypt. Run `git-crypt unlock`",
    b"version https://git-lfs.": "is only git-lfs's pointer to the file. Run `git lfs pull`",
}


def attribute(repository: Git, name: str, paths: Iterable[str]) -> dict[str, str]:
    """Return the value of the attribute `name` for each of the `paths` that has one."""
    stdin = "".join(f"{path}\0" for path in paths)
    words = repository.git("check-attr", "-z", "--stdin", name, stdin=stdin).split("\0")
    values = zip(words[0::3], words[2::3], strict=False)
    return {path: value for path, value in values if value not in ("unspecified", "unset", "set")}


def refuse_locked_files(repository: Git, paths: Iterable[str]) -> None:
    """Raise `InputError` if git holds some of these `paths` in a form that cannot be used here.

    That is so if the `repository` lacks a file's filter, or has not applied it to the working copy.
    """
    filters = attribute(repository, "filter", paths)
    _refuse_missing_filters(repository, filters)
    faults = []
    for path in filters:
        if (repository.workspace / path).is_file():
            with (repository.workspace / path).open("rb") as stream:
                start = stream.read(64)
            faults += [Fault(path, why) for s, why in _PLACEHOLDERS.items() if start.startswith(s)]
    if faults:
        raise InputError(faults)


def write_blobs(repository: Git, files: Mapping[str, Path]) -> dict[str, str]:
    """Store files as git blobs, in a way that lets `original` give back every byte.

    Args:
        repository: The workspace's git repository.
        files: For each path in the workspace, the file that holds its bytes.

    Returns:
        The id of each path's blob.

    Raises:
        InputError: A filter is not set up, or a conversion cannot be undone.
        BasestockError: A filter or a conversion failed.
    """
    filters = attribute(repository, "filter", files)
    _refuse_missing_filters(repository, filters)
    recoded = {*filters, *attribute(repository, "working-tree-encoding", files)}
    blobs = {path: _convert(repository, path, files[path], filters.get(path)) for path in recoded}
    if lossy := sorted(path for path, blob in blobs.items() if not blob):
        problem = (
            "does not come back from git's filter or encoding as it went in, so the version could "
            "not be audited. Nothing was published. Exempt the file in .gitattributes"
        )
        raise InputError(Fault(path, problem) for path in lossy)

    if crlf := [p for p, file in files.items() if p not in blobs and b"\r\n" in file.read_bytes()]:
        listing = repository.git("--literal-pathspecs", "ls-files", "-z", "--eol", "--", *crlf)
        kept = {found[1] for line in listing.split("\0") if (found := _KEEPS_CRLF.match(line))}
        blobs |= {p: _convert(repository, p, files[p], None) for p in crlf if p not in kept}
    # This includes a file with both kinds of line ending, which no checkout could give back.
    plain = [path for path in files if not blobs.get(path)]
    printed = repository.git("hash-object", "-w", "--no-filters", "--", *(files[p] for p in plain))
    return blobs | dict(zip(plain, printed.split(), strict=True))


def original(repository: Git, revision: str, path: str, blob: bytes, fits: Fits) -> bytes | None:
    """Undo whatever git did to a file when it was committed.

    Args:
        repository: The workspace's git repository.
        revision: The commit that holds the file, or "" for the index.
        path: The file's path in the workspace.
        blob: The bytes that git holds.
        fits: Recognises the file.

    Returns:
        The first form that fits. If none does, the `blob`, or None if the file's filter failed.

    Raises:
        InputError: No form fits, and the file's filter is not set up.
    """
    if fits(blob):
        return blob
    name, failed = f"{revision}:{repository.prefix}{path}", False
    filters = attribute(repository, "filter", [path])
    for form in _checkouts(repository, name, path, blob, filters.get(path)):
        if form is not None and fits(form):
            return form
        failed |= form is None
    if revision:
        for form in _checkouts_as_committed(repository, revision, path):
            if fits(form):
                return form
    _refuse_missing_filters(repository, filters)
    return None if failed else blob


def recogniser(path: str, record: bytes | None) -> Fits:
    """Return a test for the file at `path`, from the `record` that was committed with it.

    The record itself is known by its form. Any bytes pass for a file that the record does not list.
    """
    if path == RECORD.as_posix():
        return lambda content: isinstance(_field(content, "format_version"), int)
    recorded = _field(record, "files", path, "sha256")
    return lambda content: not recorded or hashlib.sha256(content).hexdigest() == recorded


def _field(document: bytes | None, *keys: str) -> Any:
    try:
        value = json.loads(document or b"")
        for key in keys:
            value = value[key]
    except (ValueError, KeyError, TypeError):
        return None
    return value


def _convert(repository: Git, path: str, file: Path, name: str | None) -> str:
    """Store a file through its attributes. Return the blob's id, or "" if bytes would be lost."""
    content = file.read_bytes()
    options = "-c", "core.safecrlf=false", *_insisting_on(repository, name, "clean")

    def store() -> str:
        try:
            return repository.git(*options, "hash-object", "-w", f"--path={path}", "--", file)
        except BasestockError as error:
            raise BasestockError(
                f"git could not convert {path} as its attributes ask, so nothing was published. "
                f"Make sure that `git add` works on that file, and run again. {error}"
            ) from None

    def held(blob: str) -> bytes:
        return repository.call(["cat-file", "blob", blob]).stdout

    def gives_it_back(blob: str) -> bool:
        return content in _checkouts(repository, blob, path, held(blob), name)

    # A filter that adds a random salt never gives the same blob twice. The blob that git has is
    # then kept, unless it is in the clear. Otherwise every run would make a commit.
    blob, staged = store(), repository.resolve(f":0:./{path}") if name else None
    if (
        staged
        and staged != blob
        and gives_it_back(staged)
        and held(staged).splitlines() != content.splitlines()
        and store() != blob
    ):
        return staged
    return blob if gives_it_back(blob) else ""


def _checkouts(
    repository: Git, blob_name: str, path: str, blob: bytes, filter_name: str | None
) -> Iterator[bytes | None]:
    """Yield the forms that a blob can take under today's attributes, or None where git fails."""
    yield blob
    yield blob.replace(b"\n", b"\r\n")
    insisting = _insisting_on(repository, filter_name, "smudge")
    for endings in _line_endings():
        reading = "cat-file", "--filters", f"--path={repository.prefix}{path}", blob_name
        result = repository.call([*endings, *insisting, *reading])
        yield None if result.returncode else result.stdout


def _checkouts_as_committed(repository: Git, revision: str, path: str) -> Iterator[bytes]:
    """Yield the forms of a file under the attributes of its own commit, which may have changed."""
    with tempfile.TemporaryDirectory(prefix="basestock-") as scratch:
        index, tree = Path(scratch, "index"), Path(scratch, "tree")
        tree.mkdir()  # git reads the attributes from the index, since this folder has none.
        repository.call(["read-tree", revision], index=index)
        for endings in _line_endings():
            writing = "checkout-index", "--force", "--", repository.prefix + path
            repository.call([*endings, f"--work-tree={tree}", *writing], index=index)
            if (file := tree / repository.prefix / path).is_file() and not file.is_symlink():
                yield file.read_bytes()
            file.unlink(missing_ok=True)


def _line_endings() -> list[tuple[str, ...]]:
    return [("-c", "core.eol=lf", "-c", f"core.autocrlf={value}") for value in ("false", "true")]


def _has_command(repository: Git, name: str, *commands: str) -> bool:
    return any(repository.try_git("config", f"filter.{name}.{c}") for c in ("process", *commands))


def _insisting_on(repository: Git, name: str | None, command: str) -> tuple[str, ...]:
    """Return options that make a filter's failure an error. git would use the file unfiltered."""
    has_it = name and _has_command(repository, name, command)
    return ("-c", f"filter.{name}.required=true") if has_it else ()


def _refuse_missing_filters(repository: Git, filters: Mapping[str, str]) -> None:
    """Refuse a filter that git's settings lack. git itself would silently do without it."""
    missing = {
        n for n in set(filters.values()) if not _has_command(repository, n, "clean", "smudge")
    }
    if faults := [
        Fault(
            path,
            f"belongs under the git filter {name!r}, which is not set up in this clone, so it can "
            "be neither read from git nor committed. Set the filter up, for example with "
            "`git-crypt unlock` or `git lfs install`",
        )
        for path, name in filters.items()
        if name in missing
    ]:
        raise InputError(faults)
