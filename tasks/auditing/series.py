"""Check a version against its git tag, and against the versions before and after it."""

from __future__ import annotations

import re
from datetime import timedelta

from basestock.errors import listed
from basestock.tasks.auditing.findings import Findings
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version
from basestock.tasks.versions.tags import Stamp, Tagged, read_tags, replaced_objects

_TIME_TO_COMMIT = timedelta(minutes=15)  # from writing the record; large inputs take a while
_NO_NAME, _NO_EMAIL = "basestock", "basestock@localhost"  # as `Repository.identity` fills them in


class Series:
    """All the versions of a workspace, with their git objects.

    Attributes:
        repository: The workspace's repository.
        versions: The versions, oldest first.
        tagged: Each version's tag and commit, by its name.
    """

    def __init__(self, repository: Repository, versions: list[Version]) -> None:
        self.repository, self.versions = repository, versions
        self.tagged = read_tags(repository, versions)
        self._numbered = {version.number: version for version in versions}

    def numbered(self, number: int) -> Version | None:
        """Return the version with this `number`, or None if it has no tag here."""
        return self._numbered.get(number)


def check_tag(series: Series, version: Version, found: Findings) -> None:
    """Check that the tag of a `version` in the `series` is its own, and add to what was `found`."""
    record, tagged = version.record, series.tagged[version.name]
    if record.version != version.name:
        found.fail(f"The tag {version.name} is on a commit that holds {record.version}.")
    if tagged.tag is None:
        found.fail("The tag has been replaced: it is lightweight, but a run makes annotated tags.")
    elif (own_name := tagged.tag.headers.get("tag")) != version.name:
        found.fail(f"The tag {version.name} is a copy of a tag that was made as {own_name}.")
    if replaced := replaced_objects(series.repository, version):
        found.fail(f"`git replace` has put other contents in place of {listed(replaced)}.")
    if not any(abs(stamp.time - record.time) <= _TIME_TO_COMMIT for stamp in tagged.stamps):
        found.fail(
            f"The record gives the time {record.time:%Y-%m-%d %H:%M} UTC, but neither the commit "
            "nor the tag was made then."
        )
    _check_author(record.author, tagged, found)
    stated = [
        re.findall(r"^Override: (.*?)\s*$", each.message, re.MULTILINE) for each in tagged.objects
    ]
    if [override.split("\n")[0].rstrip() for override in record.overrides] not in stated:
        found.fail("The record's overrides are not those that the commit or the tag lists.")
    found.confirm("The tag has the record's name, time and overrides.")


def _check_author(author: str, tagged: Tagged, found: Findings) -> None:
    name, _, email = author.removesuffix(">").partition(" <")

    def letters(text: str) -> str:  # git trims the punctuation around a name
        return re.sub(r"\W", "", text)

    def fits(stamp: Stamp) -> bool:
        same_name = stamp.name == _NO_NAME or letters(stamp.name) == letters(name)
        return same_name and letters(stamp.email) == letters(email or _NO_EMAIL)

    fitting = [stamp for stamp in tagged.stamps if fits(stamp)]
    if not fitting:
        found.fail(f"The record names {author!r}, who made neither the commit nor the tag.")
    elif all(letters(stamp.name) != letters(name) for stamp in fitting):
        found.skip(f"git had no user name to compare with the record's author, {author!r}.")


def check_chain(series: Series, version: Version, found: Findings) -> None:
    """Check both links of a `version` in the `series`, and add to what was `found`."""
    record, linked = version.record, []
    before, after = series.numbered(version.number - 1), series.numbered(version.number + 1)
    if before and before.record_or_none and before.record.format_version > record.format_version:
        found.fail(f"The record is in an earlier format than that of {before.name}.")
    if record.format_version < 4:
        found.skip(f"A record of format {record.format_version} has no link to the one before.")
    elif record.previous is None:
        if version.number > 1:
            found.fail("The record has no link to the version before it.")
        else:
            linked.append("It is the first version.")
    elif version.number == 1:
        found.fail(f"The first version's record says that it follows {record.previous.version}.")
    elif before is None:
        found.skip(
            f"The tag of the version before it, {record.previous.version}, is missing. If this is "
            "a clone, run `git fetch --tags`."
        )
    else:
        found.fail_each(_broken_link(series, before, version))
        linked.append(f"It holds the hash of the record of {before.name}.")
    if after and after.record_or_none and after.record.previous:
        found.fail_each(_broken_link(series, version, after))
        linked.append(f"{after.name} holds the hash of this record.")
    if linked:
        found.confirm(" ".join(linked))


def _broken_link(series: Series, earlier: Version, later: Version) -> list[str]:
    link, tag = later.record.previous, series.tagged[earlier.name].tag
    assert link is not None
    if (link.version, link.sha256) != (earlier.name, earlier.sha256):
        return [f"The record of {earlier.name} is not the one that {later.name} was chained to."]
    if link.signed and not (tag and tag.signed):
        return [f"The tag {earlier.name} has lost the signature it had when {later.name} was made."]
    return []
