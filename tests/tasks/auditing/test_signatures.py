"""Signed versions, with real SSH and GPG keys that the tests make."""

import json
import shutil
import tempfile

import pytest
from audits import findings, without_recomputing

from basestock import audit

from workspaces import basestock, command, git, publish

pytestmark = pytest.mark.skipif(not shutil.which("ssh-keygen"), reason="needs ssh-keygen")


def ssh_key(folder, name="planner", allowed=True):
    """Make a key, and have the workspace sign with it."""
    key = folder.parent / name
    command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-C", "", "-f", key)
    git(folder, "config", "gpg.format", "ssh")
    git(folder, "config", "user.signingKey", key)
    if allowed:
        signers = folder.parent / "signers"
        signers.write_text(f"{name}@example.com {key.with_suffix('.pub').read_text()}")
        git(folder, "config", "gpg.ssh.allowedSignersFile", signers)


def retag(folder, name, signed, on=None):
    options = ["--sign"] if signed else ["--annotate", "--no-sign"]
    git(folder, "tag", "--force", *options, "-m", "Plan", name, f"{on or name}^{{}}")


def signature(folder, number=2, **options):
    return findings(without_recomputing(folder, number, **options), "signature")


def break_signature(folder, name):
    """Change the message of a signed tag, and keep its signature."""
    text = git(folder, "cat-file", "tag", name).replace("\nPlan", "\nForged", 1)
    forged = command("git", "mktag", cwd=folder, input=f"{text}\n").stdout.strip()
    git(folder, "update-ref", f"refs/tags/{name}", forged)


def test_a_tag_moved_without_a_signature_fails(either):
    ssh_key(either)
    for name in ("plan-0001", "plan-0002"):
        retag(either, name, signed=True)
    assert "good signature by planner@example.com" in signature(either)["passed"]
    retag(either, "plan-0002", signed=False)
    assert "although the earlier plan-0001 has one" in signature(either)["failed"]
    retag(either, "plan-0002", signed=False, on="plan-0001")
    (result,) = audit(either)
    assert not result.passed
    assert {"tag", "signature"} <= {c.name for c in result.checks if c.result == "failed"}


@pytest.mark.long
def test_a_team_that_begins_to_sign_keeps_its_earlier_versions(new):
    ssh_key(new)
    git(new, "config", "tag.gpgSign", "true")
    git(new, "config", "commit.gpgSign", "true")
    publish(new, "as_of=2026-12-31", "search.effort=0.05")
    assert "before signing began" in signature(new, 2)["not checked"]
    assert "required" in signature(new, 2, require_signature=True)["failed"]
    assert signature(new, 3, require_signature=True)["passed"].count("good signature") == 2

    retag(new, "plan-0003", signed=False)
    result = basestock("audit", new, "--json", status=4)
    (problem,) = json.loads(result.stdout)["versions"][0]["problems"]
    assert "its record says that its tag was signed" in problem


def test_an_unsigned_tag_made_after_signing_began_fails(either, monkeypatch):
    ssh_key(either)
    retag(either, "plan-0002", signed=True)
    assert list(signature(either, 1)) == ["not checked"]
    monkeypatch.setenv("GIT_COMMITTER_DATE", "2099-01-01T00:00:00Z")
    retag(either, "plan-0001", signed=False)
    assert "made after the signed one of plan-0002" in signature(either, 1)["failed"]


@pytest.mark.long
def test_the_chain_remembers_that_a_tag_was_signed(new):
    ssh_key(new)
    retag(new, "plan-0002", signed=True)
    publish(new, "as_of=2026-12-31", "search.effort=0.05")
    retag(new, "plan-0002", signed=False)
    assert "lost the signature" in findings(without_recomputing(new, 2), "chain")["failed"]


def test_an_ssh_key_is_judged_by_the_auditors_list(new):
    ssh_key(new)
    ssh_key(new, "stranger", allowed=False)
    retag(new, "plan-0002", signed=True)
    assert "not an allowed signer's" in signature(new)["failed"]
    git(new, "config", "--unset", "gpg.ssh.allowedSignersFile")
    assert list(signature(new)) == ["not checked"]
    assert "required" in signature(new, require_signature=True)["failed"]
    break_signature(new, "plan-0002")
    assert "does not match its contents" in signature(new)["failed"]


@pytest.fixture
def keyring(monkeypatch):
    """An empty GPG home. Its path is short, since it holds the agent's socket."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as home:
        monkeypatch.setenv("GNUPGHOME", home)
        yield home
        command("gpgconf", "--homedir", home, "--kill", "all")


@pytest.mark.skipif(not shutil.which("gpg"), reason="needs gpg")
def test_a_gpg_signature_needs_the_public_key(new, keyring, monkeypatch, tmp_path):
    who = "Test <test@example.com>"
    command("gpg", "--batch", "--passphrase", "", "--quick-generate-key", who, "ed25519")
    retag(new, "plan-0002", signed=True)
    assert f"good signature by {who}" in signature(new)["passed"]
    with monkeypatch.context() as auditor:
        auditor.setenv("GNUPGHOME", str(tmp_path))
        assert list(found := signature(new)) == ["not checked"]
        assert "gpg --import" in found["not checked"]
        git(new, "config", "gpg.program", "no-such-program")
        assert "without no-such-program" in signature(new)["not checked"]
        git(new, "config", "--unset", "gpg.program")
    break_signature(new, "plan-0002")
    assert "does not match its contents" in signature(new)["failed"]
