"""A version's record, reports/version.json, and how versions are found by their git tags."""

from __future__ import annotations

import hashlib
import json
import os
import re
from dataclasses import dataclass, field
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import (
    BaseModel,
    Field,
    SerializerFunctionWrapHandler,
    field_validator,
    model_serializer,
)

from basestock.errors import AuditError, Fault, InputError, listed
from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions.elsewhere import other_workspaces, tag_stem
from basestock.tasks.versions.git import Repository

# This numbers the format of the record and of data/estimated, which `audit` and `diff` read back.
# Format 2 has the forecast, dormant products and settings that the code of format 1 would refuse.
# Format 3 has the limits on shares and moves, an inventory, and further settings for reading.
# Format 4 chains and seals the records, and stores what is needed to rebuild the environment.
# tasks/auditing/formats.py says what else calls for a new format.
FORMAT_VERSION = 4
FIELDS_OF_FORMAT_4 = ("previous", "signed", "caution", "installation", "seal")
HEADLINES = ("problem", "queue", "status", "time_unit", "total_cost", "saving", "fill_rate", "gap")
_NONE_YET = "has no versions yet. Run `basestock run` to make one"

Role = Literal["input", "output", "derived", "pipeline"]


class StoredFile(BaseModel):
    """One file of a version.

    Attributes:
        role: What part the file plays in the run.
        sha256: The hash that an audit checks.
        md5: The file's name in DVC's cache. It is None for a file that is in the git commit.
    """

    role: Role
    sha256: str
    md5: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}(\.dir)?$")


class Link(BaseModel):
    """The version before this one, as it stood when this one was published.

    Attributes:
        version: Its name.
        sha256: The hash of its version.json.
        signed: Whether its tag had a signature.
    """

    version: str
    sha256: str
    signed: bool


class Installation(BaseModel):
    """What it takes to install the software that made a version.

    Attributes:
        python: The implementation and its version, such as "CPython 3.11.7".
        platform: The system, the processor and the C library.
        origin: Whether basestock was installed from a package `index`, from `git`, or from a local
            folder or `archive`, or was run from a `source` tree.
        url: The git repository that it was installed from, without any login.
        commit: The git commit of basestock's code, if that is known.
        modified: Whether that code had changes that were not committed.
        requirements: An exact pin for every library that basestock needs, directly or not.
    """

    python: str
    platform: str
    origin: Literal["index", "git", "archive", "source"]
    url: str | None = None
    commit: str | None = None
    modified: bool = False
    requirements: list[str]


class Record(BaseModel):
    """What a version holds and how it was made. The names are the keys of version.json.

    Attributes:
        format_version: The format in which the version is stored.
        version: The name of its git tag.
        time: When it was published, in UTC.
        author: Who ran it.
        flow_run: The id of the Prefect flow run that made it.
        as_of: The last day of history that it used.
        overrides: The run's `--set` options.
        seed: The seed of the search.
        parameters: The value of every parameter that can change the plan.
        environment: The versions of the code and the libraries that made it.
        plan: The headline figures of summary.json.
        rows: The number of rows read for each input table.
        units_a_day: The total demand.
        files: Every file, by its path in the workspace.
        folders: DVC's listing of each folder that it stores.
        previous: The version before this one, or None for the first.
        signed: Whether git was set to sign the version's tag.
        caution: The constants with which stock levels are taken from history.
        installation: What it takes to install the same software again.
        seal: The hash of all the other fields.
    """

    format_version: int = Field(default=1, ge=1)
    version: str
    time: datetime
    author: str
    flow_run: str | None = None
    as_of: date | None
    overrides: list[str]
    seed: int
    parameters: dict[str, Any]
    environment: dict[str, str]
    plan: dict[str, Any]
    rows: dict[str, int]
    units_a_day: float
    files: dict[str, StoredFile]
    folders: dict[str, StoredFile]
    previous: Link | None = None
    signed: bool | None = None
    caution: dict[str, int | float] | None = None
    installation: Installation | None = None
    seal: str | None = None

    @model_serializer(mode="wrap")
    def _in_its_own_format(self, handler: SerializerFunctionWrapHandler) -> dict[str, Any]:
        absent = FIELDS_OF_FORMAT_4 if self.format_version < 4 else ()
        return {name: value for name, value in handler(self).items() if name not in absent}

    @field_validator("files", "folders")
    @classmethod
    def _inside_the_workspace(cls, files: dict[str, StoredFile]) -> dict[str, StoredFile]:
        for name in files:
            if PurePosixPath(name).is_absolute() or ".." in re.split(r"[/\\]", name):
                raise ValueError(f"{name!r} is outside the workspace")
        return files

    def hashes(self, role: Role) -> dict[str, str]:
        """Return the SHA-256 hash of each file that has this `role`, by the file's path."""
        return {name: file.sha256 for name, file in self.files.items() if file.role == role}


def seal_of(text: str | bytes) -> str:
    """Hash the `text` of a version.json, apart from its layout and the seal itself."""
    fields = {name: value for name, value in json.loads(text).items() if name != "seal"}
    return hashlib.sha256(json.dumps(fields, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Version:
    """A version's git tag, and the record that the tagged commit holds.

    Attributes:
        name: The name of the tag, such as "plan-0003".
        number: The number at the end of the name.
        record_or_none: The record, or None if it is missing or damaged.
        text: The bytes of its version.json. They are empty if the file is missing.
    """

    name: str
    number: int
    record_or_none: Record | None
    text: bytes = field(default=b"", repr=False)

    @property
    def sha256(self) -> str:
        """The hash of its version.json, whichever line endings git has given that file."""
        return hashlib.sha256(self.text.replace(b"\r\n", b"\n")).hexdigest()

    @property
    def revision(self) -> str:
        """The full name of the tag, which git cannot mistake for a branch."""
        return f"refs/tags/{self.name}"

    @property
    def record(self) -> Record:
        """The version's record. Raises `AuditError` if that is missing or damaged."""
        if self.record_or_none is None:
            raise AuditError(f"{self.name}: {RECORD.as_posix()} is missing or damaged.")
        return self.record_or_none


def tag_name(repository: Repository, number: int) -> str:
    """Return the tag for the version with this `number`, such as "plan-0003".

    If the workspace is a subfolder of its `repository`, the tag starts with that path, as in
    "plans/europe/plan-0003". Several workspaces can therefore share a repository.
    """
    return f"{tag_stem(repository.prefix)}{number:04d}"


def read_versions(repository: Repository) -> list[Version]:
    """List the workspace's versions in its `repository`, oldest first.

    Raises:
        InputError: A version is stored in a newer format than this code reads.
    """
    if not repository.exists():
        return []
    stem = tag_stem(repository.prefix)
    tags = repository.git("tag", "--list", f"{stem}*").splitlines()
    numbers = {t: int(t[len(stem) :]) for t in tags if re.fullmatch(r"[0-9]{4,}", t[len(stem) :])}
    names = sorted(numbers, key=numbers.__getitem__)
    stored = repository.read([(f"refs/tags/{name}", RECORD.as_posix()) for name in names])
    return [
        Version(n, numbers[n], parse_record(n, raw), raw or b"")
        for n, raw in zip(names, stored, strict=True)
    ]


def record_at_head(repository: Repository) -> Record | None:
    """Return the record in the commit that the `repository` has checked out, if it has one."""
    raw = repository.read([("HEAD", RECORD.as_posix())])[0] if repository.exists() else None
    return parse_record(RECORD.as_posix(), raw)


def missing_tag(record: Record | None, versions: list[Version]) -> str | None:
    """Return the name of the `record`'s version if it is not among `versions`, or else None."""
    return record.version if record and all(v.name != record.version for v in versions) else None


def refuse_without_history(head: Record, versions: list[Version]) -> None:
    """Raise `InputError` if the checked-out record, `head`, names none of the `versions`.

    That happens in a shallow clone, or after the workspace has been moved. A run would then give a
    new version a name that is already in use.
    """
    if name := missing_tag(head, versions):
        problem = (
            "names a version whose git tag is missing, so a run could reuse that name. Nothing was "
            "published. If this is a clone, run `git fetch --tags`. If you moved the workspace, "
            "move it back. To start a new series of versions, remove this file from git"
        )
        raise InputError([Fault(RECORD.as_posix(), problem, value=name)])


def require_versions(versions: list[Version], workspace: str) -> None:
    """Raise `InputError`, naming the `workspace`, if `versions` is empty."""
    if not versions:
        raise InputError([Fault(workspace, why_no_versions(Path(workspace)))])


def why_no_versions(workspace: Path) -> str:
    """Say what to do about a `workspace` with no tagged version, in words that follow its name."""
    repository = Repository(workspace)
    if head := record_at_head(repository):
        return f"has no git tag for {head.version}. If this is a clone, run `git fetch --tags`"
    if others := [os.path.normpath(workspace / name) for name in other_workspaces(repository)]:
        return (
            f"has no versions, but its git repository has some in {listed(others)}. Give the "
            "command the folder that you mean"
        )
    return _NONE_YET


def open_versions(workspace: Path) -> tuple[Repository, list[Version]]:
    """Return the repository of a `workspace`, and its versions from oldest to newest."""
    if not workspace.is_dir():
        raise InputError([Fault(str(workspace), "is not a folder")])
    repository = Repository(workspace)
    return repository, read_versions(repository)


def find_version(
    versions: list[Version], wanted: str | int | None, option: str = "--version"
) -> Version:
    """Find the version that the user asked for.

    Args:
        versions: The workspace's versions, oldest first.
        wanted: A name like "plan-0003" or "v3", or a number. None or "latest" means the latest.
        option: The command-line option that a fault names.

    Returns:
        The matching version.

    Raises:
        InputError: There is no such version.
    """
    if not versions:
        raise InputError([Fault("workspace", _NONE_YET)])
    if wanted in (None, "latest"):
        return versions[-1]
    short = re.fullmatch(r"(?:plan-|v)?([0-9]{1,9})", str(wanted))
    for version in versions:
        if version.name == wanted or (short and version.number == int(short[1])):
            return version
    problem = (
        f"is not a version of this workspace. Its versions run from {versions[0].name} to "
        f"{versions[-1].name}"
    )
    raise InputError([Fault(option, problem, value=str(wanted))])


def history(workspace: Path | str = ".") -> list[dict[str, Any]]:
    """List a workspace's versions, oldest first.

    Args:
        workspace: The folder whose versions are listed.

    Returns:
        What `history --json` prints, with one dictionary for each version. It has the `version`'s
        name, its `time`, `author`, `as_of`, `parameters` and `environment`, the hashes of its
        `inputs`, and headline figures such as `total_cost` per `time_unit`. If a version's record
        cannot be read, its dictionary has only `version`, and `damaged` set to True.

    Raises:
        InputError: The workspace is not a folder, or a newer basestock stored one of its versions.
    """

    def entry(version: Version) -> dict[str, Any]:
        if (record := version.record_or_none) is None:
            return {"version": version.name, "damaged": True}
        facts = record.model_dump(mode="json", exclude={"plan", "files", "folders", "installation"})
        inputs = record.hashes("input")
        return {**facts, "version": version.name, **record.plan, "inputs": inputs, "damaged": False}

    return [entry(version) for version in open_versions(Path(workspace))[1]]


def parse_record(name: str, raw: bytes | None) -> Record | None:
    """Parse a version.json.

    Args:
        name: What a fault calls the record.
        raw: The file's bytes, or None if it is missing.

    Returns:
        The record, or None if it is missing or damaged.

    Raises:
        InputError: The record is in a newer format than this code reads.
    """
    try:
        data = json.loads(raw or b"")
        if data["format_version"] <= FORMAT_VERSION:
            return Record.model_validate(data)
    except (ValueError, KeyError, TypeError):
        return None
    problem = (
        f"is stored in format {data['format_version']} by a newer basestock. The one installed "
        f"here reads up to format {FORMAT_VERSION}. Nothing was changed. Upgrade basestock to go on"
    )
    raise InputError([Fault(name, problem)])
