"""What a version says about itself, and finding a workspace's versions by their tags."""

from __future__ import annotations

import json
import re
from dataclasses import dataclass
from datetime import date, datetime
from pathlib import Path, PurePosixPath
from typing import Any, Literal

from pydantic import BaseModel, Field, field_validator

from basestock.errors import AuditError, Fault, InputError
from basestock.tasks.common.paths import RECORD
from basestock.tasks.versions.git import Repository

# Covers this record and the tables in data/estimated, which `audit` and `diff` read back.
FORMAT_VERSION = 1

Role = Literal["input", "output", "derived", "pipeline"]


class StoredFile(BaseModel):
    """A file with an `md5` is in DVC's cache under that name. Any other is in the git commit."""

    role: Role
    sha256: str
    md5: str | None = Field(default=None, pattern=r"^[0-9a-f]{32}(\.dir)?$")


class Record(BaseModel):
    format_version: int = FORMAT_VERSION
    version: str
    time: datetime
    author: str
    flow_run: str | None = None
    as_of: date | None
    overrides: list[str]
    seed: int
    parameters: dict[str, Any]
    environment: dict[str, str]
    plan: dict[str, Any]  # the headline figures of summary.json
    rows: dict[str, int]  # by input table
    units_a_day: float
    files: dict[str, StoredFile]
    folders: dict[str, StoredFile]  # DVC's listing of each folder that it stores

    @field_validator("files")
    @classmethod
    def _inside_the_workspace(cls, files: dict[str, StoredFile]) -> dict[str, StoredFile]:
        for name in files:
            if PurePosixPath(name).is_absolute() or ".." in re.split(r"[/\\]", name):
                raise ValueError(f"{name!r} is outside the workspace")
        return files

    def hashes(self, role: Role) -> dict[str, str]:
        return {name: file.sha256 for name, file in self.files.items() if file.role == role}


@dataclass(frozen=True)
class Version:
    """`found` is None if the tag's record is missing or damaged."""

    name: str
    number: int
    found: Record | None

    @property
    def revision(self) -> str:
        return f"refs/tags/{self.name}"

    @property
    def record(self) -> Record:
        if self.found is None:
            raise AuditError(f"{self.name}: {RECORD.as_posix()} is missing or damaged.")
        return self.found


def tag_name(repository: Repository, number: int) -> str:
    stem = re.sub(r"[^\w/-]+", "-", repository.prefix).lstrip("-")
    return f"{stem}plan-{number:04d}"


def read_versions(repository: Repository) -> list[Version]:
    """Oldest first. Raises `InputError` if any is in a newer format."""
    if not repository.exists():
        return []
    stem = tag_name(repository, 0)[:-4]
    tags = repository.git("tag", "--list", f"{stem}*").splitlines()
    numbers = {t: int(t[len(stem) :]) for t in tags if re.fullmatch(r"[0-9]{4,}", t[len(stem) :])}
    names = sorted(numbers, key=numbers.__getitem__)
    stored = repository.read([(f"refs/tags/{name}", RECORD.as_posix()) for name in names])
    return [
        Version(n, numbers[n], parse_record(n, raw)) for n, raw in zip(names, stored, strict=True)
    ]


def checked_out(repository: Repository) -> Record | None:
    """The record in git's present commit."""
    raw = repository.read([("HEAD", RECORD.as_posix())])[0] if repository.exists() else None
    return parse_record(RECORD.as_posix(), raw)


def untagged(record: Record | None, versions: list[Version]) -> str | None:
    """The record's version, if its tag is not here."""
    return record.version if record and all(v.name != record.version for v in versions) else None


def refuse_without_history(head: Record, versions: list[Version]) -> None:
    """A shallow clone or a moved folder lacks its tags, and a run would use their names again."""
    if name := untagged(head, versions):
        problem = (
            "names a version that has no tag here. In a clone, run `git fetch --tags`. If the "
            "workspace has moved, move it back; or remove this file from git to start afresh"
        )
        raise InputError([Fault(RECORD.as_posix(), problem, value=name)])


def open_versions(workspace: Path) -> tuple[Repository, list[Version]]:
    if not workspace.is_dir():
        raise InputError([Fault(str(workspace), "is not a folder")])
    repository = Repository(workspace)
    return repository, read_versions(repository)


def pick(versions: list[Version], wanted: str | int | None, option: str = "--version") -> Version:
    """By name or number; the latest by default."""
    if not versions:
        raise InputError([Fault("workspace", "has no versions yet; `basestock run` makes one")])
    if wanted in (None, "latest"):
        return versions[-1]
    short = re.fullmatch(r"(?:plan-|v)?([0-9]{1,9})", str(wanted))
    for version in versions:
        if version.name == wanted or (short and version.number == int(short[1])):
            return version
    problem = f"is not a version; they run from {versions[0].name} to {versions[-1].name}"
    raise InputError([Fault(option, problem, value=str(wanted))])


def history(workspace: Path | str = ".") -> list[dict[str, Any]]:
    """A workspace's versions, oldest first, as `history --json` prints them."""

    def entry(version: Version) -> dict[str, Any]:
        if (record := version.found) is None:
            return {"version": version.name, "damaged": True}
        facts = record.model_dump(mode="json", exclude={"plan", "files", "folders"})
        inputs = record.hashes("input")
        return {**facts, "version": version.name, **record.plan, "inputs": inputs, "damaged": False}

    return [entry(version) for version in open_versions(Path(workspace))[1]]


def parse_record(name: str, raw: bytes | None) -> Record | None:
    try:
        data = json.loads(raw or b"")
        if data["format_version"] <= FORMAT_VERSION:
            return Record.model_validate(data)
    except (ValueError, KeyError, TypeError):
        return None
    problem = (
        f"is stored in format {data['format_version']} by a newer basestock, and this one reads "
        f"up to format {FORMAT_VERSION}. Upgrade basestock; nothing was changed"
    )
    raise InputError([Fault(name, problem)])
