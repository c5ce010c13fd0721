"""Pushing a commit and a tag to a real repository, on disk and over HTTP. Nothing is planned."""

import os
from contextlib import suppress

import psutil
import pytest
from werkzeug import Response

from basestock.errors import BasestockError, TransientError
from basestock.tasks.workers.git_server import clone, push_version
from basestock.tasks.workers.source import GitSource

from hosting import SECRETS, TOKEN, USER, Team, demand, git_server, is_push
from workspaces import git

TAG = "plan-0001"


@pytest.fixture
def team(tmp_path):
    team = Team(tmp_path)
    team.push()
    team.push(demand=demand(5))
    return team


@pytest.fixture
def server(team, monkeypatch):
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setenv("BASESTOCK_GIT_USER", USER)
    monkeypatch.setenv("BASESTOCK_GIT_TOKEN", f"{TOKEN}\n")
    with git_server(team.root) as server:
        yield server


def ready(team, server=None):
    """A worker's clone, with a commit and a tag to push."""
    url = f"{server.url}/plans.git" if server else str(team.bare)
    made = clone(GitSource(url), team.root / "worker")
    git(made.top, "commit", "--quiet", "--allow-empty", "--message", "Plan")
    git(made.top, "tag", "--annotate", "--message", "Plan", TAG)
    return made


def test_a_clone_has_the_tags_that_are_off_its_branch(team):
    git(team.clone, "commit", "--quiet", "--allow-empty", "--message", "On no branch")
    git(team.clone, "push", "--quiet", "origin", f"HEAD:refs/tags/{TAG}")
    assert git(clone(GitSource(str(team.bare)), team.root / "worker").top, "tag") == TAG


@pytest.mark.parametrize(
    "meanwhile",
    [
        lambda team: team.push(demand=demand(6)),
        lambda team: git(team.bare, "tag", TAG, "main^"),
        lambda team: git(team.bare, "update-ref", "refs/heads/main", "main^"),
        lambda team: git(team.bare, "update-ref", "-d", "refs/heads/main"),
    ],
    ids=["new commit", "number taken", "commit withdrawn", "branch deleted"],
)
def test_a_push_changes_nothing_if_someone_else_came_first(team, meanwhile):
    made = ready(team)
    meanwhile(team)
    refs = team.refs()
    assert (push_version(made, TAG), team.refs()) == (False, refs)


@pytest.mark.parametrize(
    ("obstacle", "kind", "message"),
    [
        ("refs/heads/*", BasestockError, "(?s)refused plan-0001.*protected.*ask the owner"),
        ("refs/tags/*", BasestockError, "(?s)refused plan-0001.*protected.*ask the owner"),
        ("no atomic push", BasestockError, "in one atomic push"),
        ("lock", TransientError, "Nothing was published"),
    ],
)
def test_a_server_that_refuses_the_commit_or_the_tag_gets_neither(team, obstacle, kind, message):
    if obstacle == "lock":
        (team.bare / "refs/heads/main.lock").touch()
    elif obstacle == "no atomic push":
        git(team.bare, "config", "receive.advertiseAtomic", "false")
    else:
        hook = team.bare / "hooks/update"
        hook.parent.mkdir(exist_ok=True)
        hook.write_text(f"#!/bin/sh\ncase $1 in {obstacle}) echo ask the owner; exit 1;; esac\n")
        hook.chmod(0o755)
    refs = team.refs()
    with pytest.raises(BasestockError, match=message) as caught:
        push_version(ready(team), TAG)
    assert (type(caught.value), team.refs()) == (kind, refs)


def test_a_push_whose_answer_is_lost_counts_even_if_the_branch_has_moved_on(team, server):
    made, down = ready(team, server), []

    def take_the_push_and_go_down(request):
        response = Response(status=502) if down else server.answer(request)
        if is_push(request):
            down.append(True)
        return Response(status=502) if down else response

    with (
        server.handling(take_the_push_and_go_down),
        pytest.raises(TransientError, match="If the server did take plan-0001"),
    ):
        push_version(made, TAG)
    team.push(demand=demand(6))
    assert push_version(made, TAG)
    assert git(team.bare, "rev-parse", TAG) == git(made.top, "rev-parse", TAG)


def test_the_token_is_in_no_command_line_and_no_file(team, server, monkeypatch):
    """The machine's own settings would save any login, and git traces each command that it runs."""
    trace, commands = team.root / "trace", []
    (team.root / "gitconfig").write_text(f"[credential]\nhelper = store --file={team.root}/saved\n")
    monkeypatch.setenv("GIT_CONFIG_GLOBAL", str(team.root / "gitconfig"))
    monkeypatch.setenv("GIT_TRACE", str(trace))

    def watch(request):
        children = psutil.Process(os.getpid()).children(recursive=True)
        for child in children:
            with suppress(psutil.Error):
                commands.append(" ".join(child.cmdline()))
        return server.answer(request)

    with server.handling(watch):
        assert push_version(ready(team, server), TAG)
    assert team.tags() == [TAG]
    assert "BASESTOCK_GIT_TOKEN" in trace.read_text()
    assert any("remote-http" in line for line in commands)
    files = [file.read_text("latin-1") for file in team.root.rglob("*") if file.is_file()]
    assert [secret for secret in SECRETS if any(secret in text for text in commands + files)] == []
    assert not (team.root / "saved").exists()


@pytest.mark.parametrize("token", ["", "wrong-token-Jk3"])
def test_a_missing_or_wrong_login_is_not_worth_retrying(team, server, monkeypatch, token):
    made = ready(team, server)
    monkeypatch.setenv("BASESTOCK_GIT_TOKEN", token)
    for attempt in (lambda: push_version(made, TAG), lambda: ready(team, server)):
        with pytest.raises(BasestockError, match="The login is missing, is wrong") as caught:
            attempt()
        assert type(caught.value) is BasestockError
        assert "Jk3" not in str(caught.value)


def test_the_token_does_not_follow_a_redirect_to_another_server(team, server):
    logins = []

    def record(request):
        logins.append(request.headers.get("Authorization"))
        return other.answer(request)

    def redirect(request):
        return Response(status=302, headers={"Location": other.url + request.full_path})

    with git_server(team.root) as other, other.handling(record), server.handling(redirect):
        with pytest.raises(BasestockError, match="The login is missing"):
            ready(team, server)
        assert set(logins) == {None}
