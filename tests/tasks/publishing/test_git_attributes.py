"""A run commits files as `git add` would, and a version still gives back every byte."""

import shutil

import pytest
from quick_runs import publish

from basestock import BasestockError, InputError, audit, diff, export, history
from basestock.tasks.versions.git import Repository
from basestock.tasks.versions.git_attributes import original, write_blobs

from workspaces import SMALL, command, git, outputs

SECRET = "data/raw/costs.csv"


def set_filter(folder, clean="gzip -n", smudge="gzip -d"):
    """gzip stands in for a cipher: it hides the text, and fails on what it did not write."""
    git(folder, "config", "filter.secret.clean", clean)
    git(folder, "config", "filter.secret.smudge", smudge)


def track_inputs(folder, attributes):
    git(folder, "init", "--quiet")
    set_filter(folder)
    (folder / ".gitattributes").write_text(attributes)
    git(folder, "add", ".")
    git(folder, "commit", "--quiet", "-m", "Start")


def every_object(folder):
    return Repository(folder).call(["cat-file", "--batch-all-objects", "--batch"]).stdout


@pytest.mark.long
def test_nothing_under_a_filter_reaches_git_in_the_clear(small, tmp_path):
    track_inputs(small, "* filter=secret\n.git* !filter\n")
    first = publish(small, "as_of=2026-01-28", "moves.against=last_version")
    assert "in the clear in its cache and on its remote" in first.notes[0]
    second = publish(small, "as_of=2026-02-28", "moves.against=last_version")
    assert second.summary["baseline"] == "plan-0001"
    for text in (b"A,North,10", b"product,rate", b"total_cost", b"fill_rate"):
        assert text not in every_object(small)
    assert git(small, "status", "--porcelain") == ""
    assert diff(small)["parameters"][0]["key"] == "as_of"

    # The versions stay readable after the filter has been given up.
    (small / ".gitattributes").write_text("")
    assert audit(small)[0].problems == []
    export(small, tmp_path / "old", 1)
    assert (tmp_path / "old/data/raw/demand.csv").read_text() == SMALL["demand"]

    git(tmp_path, "clone", "--quiet", small, "locked")
    for attempt in (publish, history):
        with pytest.raises(InputError, match="'secret', which is not set up in this clone"):
            attempt(tmp_path / "locked")


@pytest.mark.long
def test_a_filter_that_comes_later_leaves_old_versions_readable(small, tmp_path):
    track_inputs(small, "")
    publish(small)
    (small / ".gitattributes").write_text(f"{SECRET} filter=secret\n")
    set_filter(small, clean="false")  # Since it is not `required`, git would carry on without it.
    with pytest.raises(BasestockError, match=f"could not convert {SECRET}"):
        publish(small)

    set_filter(small)
    assert f"git holds '{SECRET}' in the clear in plan-0001" in publish(small).notes[0]
    assert Repository(small).read_blobs([("HEAD", SECRET)])[0].startswith(b"\x1f\x8b")
    export(small, tmp_path / "old", 1)
    assert (tmp_path / "old" / SECRET).read_text() == SMALL["costs"]

    git(small, "config", "--remove-section", "filter.secret")
    with pytest.raises(InputError, match=f"{SECRET}: belongs under the git filter 'secret'"):
        publish(small)


@pytest.fixture
def repository(tmp_path):
    git(tmp_path, "init", "--quiet")
    set_filter(tmp_path)
    (tmp_path / "plans").mkdir()
    return Repository(tmp_path / "plans")


def store(repository, attributes, content):
    (repository.workspace / ".gitattributes").write_text(f"a.csv {attributes}\n")
    (repository.workspace / "a.csv").write_bytes(content)
    return write_blobs(repository, {"a.csv": repository.workspace / "a.csv"})["a.csv"]


@pytest.mark.parametrize(
    ("attributes", "autocrlf", "content"),
    [
        ("", "true", b"a\r\nb\r\n"),
        ("", "input", b"a\r\nb\r\n"),
        ("", "true", b"a\nb\n"),
        ("text", "false", b"a\r\nb\r\n"),
        ("text eol=crlf", "false", b"a\nb\n"),
        ("-text", "true", b"a\r\nb\r\n"),
        ("working-tree-encoding=UTF-16LE", "true", "é\r\nb\r\n".encode("utf-16-le")),
        ("working-tree-encoding=CP1252", "false", "é\nb\n".encode("cp1252")),
        ("filter=secret", "true", b"a\r\nb\n"),
    ],
)
def test_the_blob_is_that_of_git_add_and_any_clone_gets_the_bytes_back(
    repository, attributes, autocrlf, content
):
    repository.git("config", "core.autocrlf", autocrlf)
    blob = store(repository, attributes, content)
    repository.git("add", ".")
    assert blob == repository.resolve(":./a.csv")
    held = repository.read_blobs([("", "a.csv")])[0]
    for readers in ("true", "false"):
        repository.git("config", "core.autocrlf", readers)
        assert original(repository, "", "a.csv", held, content.__eq__) == content


def test_line_endings_are_kept_if_git_has_them_or_could_not_give_them_back(repository):
    crlf = store(repository, "", b"a\r\nb\r\n")
    repository.git("add", ".")
    assert store(repository, "text=auto", b"a\r\nb\r\n") == crlf
    assert store(repository, "text", b'"a\nb"\r\n') == store(repository, "", b'"a\nb"\r\n')


def test_a_filter_that_loses_something_is_refused(repository):
    set_filter(repository.workspace, clean="tr 0-9 x", smudge="cat")
    with pytest.raises(InputError, match="does not come back"):
        store(repository, "filter=secret", b"cost\n10\n")


def test_a_salted_filter_stores_an_unchanged_file_once(repository):
    store(repository, "", b"cost\n10\n")
    repository.git("add", ".")
    set_filter(repository.workspace, clean="echo salt $$; cat", smudge="sed /^salt/d")
    assert store(repository, "filter=secret", b"cost\n10\n") != repository.resolve(":./a.csv")
    repository.git("add", "--renormalize", ".")
    assert store(repository, "filter=secret", b"cost\n10\n") == repository.resolve(":./a.csv")


def test_a_pointer_that_git_lfs_has_not_replaced_is_refused(small):
    (small / SECRET).write_text("version https://git-lfs.github.com/spec/v1\nsize 9\n")
    track_inputs(small, f"{SECRET} filter=secret\n")
    with pytest.raises(InputError, match="git lfs pull"):
        publish(small)


@pytest.mark.long
def test_links_modes_and_a_windows_checkout_change_nothing(small, tmp_path):
    (small / SECRET).rename(small / "costs.csv")
    (small / SECRET).symlink_to("../../costs.csv")
    (small / "data/raw/demand.csv").chmod(0o755)
    track_inputs(small, "/costs.csv filter=secret\n")
    publish(small)
    assert b"A,North,10" not in every_object(small)
    assert git(small, "status", "--porcelain") == ""

    for name in (".gitattributes", "params.yaml", "dvc.yaml", "data/raw/demand.csv"):
        (small / name).unlink()
    git(small, "config", "core.autocrlf", "true")
    git(small, "checkout", "--quiet", ".")
    assert b"\r\n" in (small / "data/raw/demand.csv").read_bytes()
    again = publish(small)
    assert (again.new, again.notes, git(small, "status", "--porcelain")) == (False, (), "")
    shutil.rmtree(small / "data/raw")
    export(small, tmp_path / "old")
    assert outputs(tmp_path / "old/data/raw")["costs.csv"] == SMALL["costs"].encode()


@pytest.fixture(params=["ssh", "openpgp"])
def signing(request, small, tmp_path_factory, monkeypatch):
    """A workspace whose git signs commits and tags with a key made for the test."""
    if not shutil.which({"ssh": "ssh-keygen", "openpgp": "gpg"}[request.param]):
        pytest.skip("the signing program is not installed")
    keys = tmp_path_factory.mktemp("k")  # gpg's sockets need a short path.
    monkeypatch.setenv("GNUPGHOME", str(keys))
    monkeypatch.delenv("SSH_AUTH_SOCK", raising=False)
    settings = {"gpg.format": request.param, "commit.gpgSign": "true", "tag.gpgSign": "true"}
    if request.param == "ssh":
        command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", keys / "key")
        (keys / "allowed").write_text(f"a@example.com {(keys / 'key.pub').read_text()}")
        settings |= {
            "user.signingKey": keys / "key",
            "gpg.ssh.allowedSignersFile": keys / "allowed",
        }
    else:
        command("gpg", "--batch", "--passphrase=", "--quick-gen-key", "a@example.com", "ed25519")
        settings["user.signingKey"] = "a@example.com"
    git(small, "init", "--quiet")
    for key, value in settings.items():
        git(small, "config", key, value)
    yield small
    if request.param == "openpgp":
        command("gpgconf", "--kill", "gpg-agent")


@pytest.mark.long
def test_commits_and_tags_are_signed_or_nothing_is_published(signing):
    key = git(signing, "config", "user.signingKey")
    git(signing, "config", "user.signingKey", signing / "no-such-key")
    git(signing, "config", "commit.gpgSign", "false")
    with pytest.raises(BasestockError, match="ask for a signed tag, but git could not"):
        publish(signing)
    git(signing, "config", "commit.gpgSign", "true")
    blob = git(signing, "hash-object", "-w", "params.yaml")
    with pytest.raises(BasestockError, match="ask for a signed commit, but git could not"):
        Repository(signing).commit(None, {"a": blob}, "Plan", signing / ".git/trial")
    assert (git(signing, "for-each-ref"), (signing / "reports").exists()) == ("", False)

    git(signing, "config", "user.signingKey", key)
    assert publish(signing).version == "plan-0001"
    git(signing, "verify-commit", "HEAD")
    git(signing, "verify-tag", "plan-0001")
