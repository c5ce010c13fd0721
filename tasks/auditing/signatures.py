"""Verify the signatures of a version, and notice one that is missing.

git does the verifying, with the auditor's own GPG keyring or file of allowed SSH signers.
"""

from __future__ import annotations

import os
import re
import shutil
from typing import Literal

from basestock.tasks.auditing.findings import Findings
from basestock.tasks.auditing.series import Series
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.record import Version
from basestock.tasks.versions.tags import GitObject, Tagged

_ALLOWED_SIGNERS = "gpg.ssh.allowedSignersFile"
_PROGRAMS = {
    "PGP SIGNATURE": ("gpg.program", "gpg"),
    "SSH SIGNATURE": ("gpg.ssh.program", "ssh-keygen"),
    "SIGNED MESSAGE": ("gpg.x509.program", "gpgsm"),
}
_Verdict = Literal["good", "bad", "unknown"]


def check_signatures(series: Series, version: Version, required: bool, found: Findings) -> None:
    """Check that a version is signed if it should be, and that its signatures are good.

    Args:
        series: All the versions.
        version: The one to check.
        required: Whether to fail unless there is a good signature by a known key.
        found: Receives the findings.
    """
    tagged = series.tagged[version.name]
    if reason := _why_it_should_be_signed(series, version):
        found.fail(f"The version has no signature, although {reason}.")
    signed = [each for each in tagged.objects if each.signed]
    good: list[str] = []
    for each in signed:
        verdict, text = _verify(series.repository, each)
        report = {"good": good.append, "bad": found.fail, "unknown": found.skip}[verdict]
        report(f"The {each.kind} {text}")
    if good:
        found.confirm(" ".join(good))
    elif required and "failed" not in found.results:
        found.fail("The version has no good signature by a known key, and one is required.")
    elif not signed and not reason:
        began = series.repository.signs_tags() or any(map(_signed_tag, series.tagged.values()))
        found.skip(
            "The version is not signed" + ", as it was made before signing began" * began + "."
        )


def _signed_tag(tagged: Tagged) -> bool:
    return bool(tagged.tag and tagged.tag.signed)


def _why_it_should_be_signed(series: Series, version: Version) -> str | None:
    """Return the reason why a `version` that lacks a signature should have one, if there is any.

    Tags decide. Signed commits count only in a series that has no signed tag at all.
    """
    own = series.tagged[version.name]
    if _signed_tag(own):
        return None
    if version.record.signed:
        return "its record says that its tag was signed"
    by_tags = any(map(_signed_tag, series.tagged.values()))
    vouchers = {name: each.tag if by_tags else each.commit for name, each in series.tagged.items()}
    mine = vouchers[version.name]
    if mine and mine.signed:
        return None
    for other in series.versions:
        if (theirs := vouchers[other.name]) and theirs.signed:
            if other.number < version.number:
                return f"the earlier {other.name} has one"
            if mine and max(s.time for s in mine.stamps) > max(s.time for s in theirs.stamps):
                return f"its {mine.kind} was made after the signed one of {other.name}"
    return None


def _verify(repository: Repository, signed: GitObject) -> tuple[_Verdict, str]:
    """Have git verify an object. Return the verdict, and the end of a sentence about it."""
    signers = repository.try_git("config", "--type=path", _ALLOWED_SIGNERS)
    has_list = bool(signers) and (repository.workspace / _top(repository) / str(signers)).is_file()
    # With an empty list, ssh-keygen still tells a sound signature from a broken one.
    options = [] if has_list else ["-c", f"{_ALLOWED_SIGNERS}={os.devnull}"]
    result = repository.call([*options, f"verify-{signed.kind}", "--raw", signed.id])
    said = result.stderr.decode(errors="replace")
    if ssh := re.search(r'^Good "git" signature (?:for (.*) )?with \S+ key (\S+)', said, re.M):
        if result.returncode == 0:
            return "good", f"has a good signature by {ssh[1]}, with the SSH key {ssh[2]}."
        if has_list:
            return "bad", f"is signed with the SSH key {ssh[2]}, which is not an allowed signer's."
        return "unknown", (
            f"has a sound signature by the SSH key {ssh[2]}, but whose key that is was not "
            f"checked. List the keys that may sign in git's {_ALLOWED_SIGNERS}."
        )
    status = dict(re.findall(r"^\[GNUPG:\] (\w+) ?(.*)$", said, re.M))
    for word, remark in (("GOODSIG", ""), ("EXPKEYSIG", " That key has since expired.")):
        if word in status and "VALIDSIG" in status and "BADSIG" not in status:
            who, key = status[word].partition(" ")[2], status["VALIDSIG"].split()[0]
            return "good", f"has a good signature by {who}, with the GPG key {key}.{remark}"
    if "REVKEYSIG" in status:
        return "unknown", (
            f"is signed with the GPG key {status['REVKEYSIG']}, which has been revoked. Ask its "
            "owner whether the key was safe when the version was made."
        )
    if "NO_PUBKEY" in status:
        return "unknown", (
            f"is signed with the GPG key {status['NO_PUBKEY']}, which is not in your keyring. Get "
            "that key from its owner, and run `gpg --import`."
        )
    if signed.signature == "SIGNED MESSAGE" and "BADSIG" not in status:
        return "unknown", "has an X.509 signature that git cannot verify. Check your certificates."
    if not shutil.which(program := _program(repository, signed)):
        return "unknown", f"is signed, but cannot be verified without {program}. Install it."
    return "bad", "has a signature that does not match its contents."


def _program(repository: Repository, signed: GitObject) -> str:
    """Return the program with which git verifies the kind of signature that an object has."""
    key, usual = _PROGRAMS.get(signed.signature or "", _PROGRAMS["PGP SIGNATURE"])
    return repository.try_git("config", key) or usual


def _top(repository: Repository) -> str:
    """Return the way up to the top of the repository, from where git reads a relative path."""
    return "../" * repository.prefix.count("/")
