"""Tell the user what a git filter, such as git-crypt's, does not protect."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator, Mapping
from pathlib import Path

from basestock.errors import listed
from basestock.tasks.common.paths import PREVIOUS
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.git_attributes import attribute
from basestock.tasks.versions.record import StoredFile, Version


def unfiltered_copies(
    repository: Repository, files: Mapping[str, StoredFile], last: Version | None, new: bool
) -> Iterator[str]:
    """Yield a warning for each place where a filtered input can be read without its filter.

    git-lfs hides nothing, so its filter gives no warning.

    Args:
        repository: The workspace's git repository.
        files: The files of the run's version.
        last: The version that was the latest before the run, if any.
        new: Whether the run made a version.
    """
    inputs = [name for name, file in files.items() if file.role == "input"]
    inputs = [name for name in inputs if not Path(name).is_relative_to(PREVIOUS)]
    hidden = [name for name, f in attribute(repository, "filter", inputs).items() if f != "lfs"]
    if hidden and new:
        in_dvc = [name for name in hidden if files[name].md5]
        themselves = f" It also stores {listed(in_dvc)}, which git does not track." * bool(in_dvc)
        yield (
            f"Your git attributes put {listed(hidden)} under a filter, but DVC applies no filters. "
            "It keeps the tables made from the inputs, and the plan, in the clear in its cache and "
            f"on its remote.{themselves} The parameters and main figures also go into git, in "
            "data/settings.yaml, dvc.lock and the reports folder. If the filter keeps a secret, "
            "restrict or encrypt DVC's cache and remote, and check what those files show."
        )
    if hidden and last and last.record_or_none:
        recorded = last.record.hashes("input")
        blobs = repository.read_blobs([(last.revision, name) for name in hidden])
        if clear := [
            name
            for name, blob in zip(hidden, blobs, strict=True)
            if blob and hashlib.sha256(blob).hexdigest() == recorded.get(name)
        ]:
            yield (
                f"git holds {listed(clear)} in the clear in {last.name}, although a filter applies "
                "now. Older versions may do so too. If the filter keeps a secret, assume that "
                "anyone with a clone can read those versions."
            )
