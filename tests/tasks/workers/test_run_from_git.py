"""Runs in an empty folder, with real git and DVC. The remote is a folder; Prefect plays no part."""

import json
import shutil
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

import pytest

from basestock.errors import BasestockError, GuardError, InputError, TransientError
from basestock.tasks.versions.record import open_versions
from basestock.tasks.versions.restore import restore
from basestock.tasks.workers import run
from basestock.tasks.workers.source import GitSource
from basestock.tasks.workspace.run import run_once

from hosting import PARAMS, Team, demand
from workspaces import SMALL, command, git


def plan(team, *overrides, before=None, **source):
    """Run in a new folder. `before` maps a task's name to a function that is called ahead of it."""

    def execute(name, work):
        (before or {}).get(name, lambda: None)()
        result = work()
        work.account(result)  # Prefect's executor would only log a fault in this
        return result

    source = GitSource(**{"url": str(team.bare), "remote": str(store(team)), **source})
    folder = Path(tempfile.mkdtemp(dir=team.root))
    return run.run_from_git(source, folder, overrides, execute)


def store(team):
    (team.root / "store").mkdir(exist_ok=True)
    return team.root / "store"


def once(action):
    pending = [action]
    return lambda: pending and pending.pop()()


def whole_versions(team, folder=""):
    """The versions that a fresh clone can read in full, each file with the right hash."""
    clone = Path(tempfile.mkdtemp(dir=team.root))
    git(clone, "clone", "--quiet", team.bare, ".")
    repository, versions = open_versions(clone / folder)
    for version in versions:
        restore(repository, version, clone / "restored", lambda _: True)
    return [version.name for version in versions]


@pytest.fixture
def team(tmp_path):
    team = Team(tmp_path)
    team.push()
    return team


@pytest.mark.long
def test_the_first_run_records_the_remote_and_the_next_finds_the_previous_plan_there(team):
    _, first = plan(team, "as_of=2026-01-31")
    assert (first.version, first.new) == ("plan-0001", True)
    assert git(team.bare, "rev-parse", "main") == git(team.bare, "rev-parse", "plan-0001^{commit}")
    assert ".dvc/config.local" not in git(team.bare, "ls-tree", "-r", "--name-only", "main")

    team.push(demand=demand(5))
    clone, second = plan(team, "as_of=2026-02-28", remote="")
    origin = json.loads((clone.workspace / "data/previous/origin.json").read_text())
    assert (second.version, origin["version"]) == ("plan-0002", "plan-0001")
    assert whole_versions(team) == ["plan-0001", "plan-0002"]

    (other := team.root / "other").mkdir()
    with pytest.raises(InputError, match="lacks the data of plan-0002"):
        plan(team, remote=str(other))
    shutil.copytree(store(team), other, dirs_exist_ok=True)
    notes = plan(team, "as_of=2026-02-28", remote=str(other))[1].notes
    assert ["not the repository's default" in "".join(n) for n in (second.notes, notes)] == [0, 1]


@pytest.mark.long
def test_inputs_come_from_dvc_and_sql_and_nothing_else_is_pulled(tmp_path, monkeypatch):
    params = PARAMS + (
        "as_of: 2026-01-31\ninputs:\n  costs: {path: ../../shared/costs.csv}\n"
        "  demand: {query: select * from demand, url_env: ERP}\n"
    )
    team = Team(tmp_path, "plans/europe", params=params, demand=None, costs=None)
    team.use_dvc(store(team))
    (team.clone / "shared").mkdir()
    for name, text in {"costs.csv": SMALL["costs"], "unrelated.csv": "large"}.items():
        (team.clone / "shared" / name).write_text(text)
        team.dvc_add(team.clone / "shared" / name)
    team.dvc_add(team.workspace / "data/raw")
    (team.clone / "dvc.yaml").write_text("stages: {someone's: broken")
    team.push()
    git(team.clone, "push", "--quiet", "origin", "main:planning")
    main = git(team.bare, "rev-parse", "main")
    monkeypatch.setenv("ERP", f"sqlite:///{tmp_path}/erp.db")

    def has_only_the_inputs():
        (clone,) = tmp_path.glob("tmp*/clone")
        assert not (clone / "shared/unrelated.csv").exists()
        assert not (clone / "plans/europe/reports/current/plan.xlsx").exists()
        assert not (clone / "plans/europe/data/fetched").exists()

    for number, rate in enumerate((4, 5), start=1):
        with closing(sqlite3.connect(tmp_path / "erp.db")) as erp:
            erp.executescript(
                "drop table if exists demand; "
                f"create table demand as select 'A' as product, {rate} as rate"
            )
        checks = {"configure": has_only_the_inputs}
        clone, result = plan(team, before=checks, folder="plans/europe", branch="planning")
        assert result.version == f"plans/europe/plan-000{number}"
        assert f"A,default,{rate}" in (clone.workspace / "reports/current/demand.csv").read_text()
        shutil.rmtree(clone.top.parent)
    assert whole_versions(team, "plans/europe") == team.tags()
    assert git(team.bare, "rev-parse", "main") == main


@pytest.mark.long
def test_the_output_of_a_users_stage_is_pulled(tmp_path):
    params = PARAMS + "as_of: 2026-01-31\ninputs: {demand: {path: export/demand.csv}}\n"
    team = Team(tmp_path, params=params.replace("2026-01-31", "'2026-01-31'"), demand=None)
    team.use_dvc(store(team))
    stage = {"cmd": "mkdir -p export && cp seed export/demand.csv", "outs": ["export"]}
    (team.clone / "dvc.yaml").write_text(json.dumps({"stages": {"export": stage}}))
    (team.clone / "seed").write_text(demand(4.5))
    from dvc.repo import Repo

    with Repo(str(team.clone)) as project:
        project.reproduce(str(team.clone / "dvc.yaml"))
        project.push()
    (team.clone / "params.yaml").write_text(params)  # DVC cannot load the date without quotes
    team.push()
    clone, _ = plan(team)
    assert "A,default,4.5" in (clone.workspace / "reports/current/demand.csv").read_text()


def test_an_input_that_the_remote_lacks_or_has_damaged_stops_the_run(tmp_path):
    team = Team(tmp_path)
    team.use_dvc(store(team))
    team.dvc_add(team.workspace / "data/raw", push=False)
    team.push()
    with pytest.raises(InputError, match="data/raw: is tracked by DVC, but the remote lacks"):
        plan(team)

    team.dvc_add(team.workspace / "data/raw")
    (file,) = (f for f in store(team).rglob("*/??/*") if f.is_file() and b"A,4" in f.read_bytes())
    file.unlink()
    with pytest.raises(TransientError, match="the remote lacks them"):
        plan(team)
    file.write_text(demand(1))
    with pytest.raises(BasestockError, match="is damaged on the DVC remote"):
        plan(team)
    assert team.tags() == []


@pytest.mark.parametrize(
    ("source", "message"),
    [
        ({"url": "no-such-repository"}, "Check the address"),
        ({"branch": "nowhere"}, "is not a branch"),
        ({"branch": "a-tag"}, "is not a branch"),
        ({"folder": "plans/asia"}, "is not a folder on the branch 'main'"),
        ({"folder": "../person"}, "should be a path from the top"),
        ({"name": "two words"}, "only letters, digits"),
        ({"remote": ""}, "has no default DVC remote"),
        ({"remote": "data"}, "would outlast this worker"),
        ({"remote": "/no/such/volume"}, "would outlast this worker"),
    ],
)
def test_a_wrong_source_is_an_input_error(team, source, message):
    git(team.bare, "tag", "a-tag")
    with pytest.raises(InputError, match=message):
        plan(team, **source)


def test_an_empty_repository_and_a_remote_inside_the_clone_are_refused(tmp_path):
    team = Team(tmp_path)
    with pytest.raises(InputError, match="has no commit on its default branch"):
        plan(team)
    team.use_dvc("../data")
    team.push()
    with pytest.raises(InputError, match="would outlast this worker"):
        plan(team, remote="")


@pytest.mark.parametrize(
    "source",
    [
        GitSource("https://me:hunter2@127.0.0.1/plans.git"),
        GitSource(" https://hunter2@127.0.0.1/plans.git"),
        GitSource("me:hunter2@127.0.0.1:plans.git"),
        GitSource("https://me:hunter2/x@127.0.0.1/plans.git"),
        GitSource("ssh://me:hunter2@127.0.0.1/plans.git"),
        GitSource("git@127.0.0.1:plans.git", remote="s3://key:hunter2@plans"),
        GitSource("ssh://git@127.0.0.1:22/plans.git", remote="azure://plans?sig=hunter2"),
    ],
)
def test_an_address_with_a_login_is_refused_without_being_quoted(source):
    with pytest.raises(InputError, match="must not contain a login") as caught:
        source.check()
    assert len(caught.value.faults) == 1
    assert "hunter2" not in json.dumps([caught.value.details(), source.address, source.label])


@pytest.mark.long
def test_the_loser_of_a_race_plans_again_on_top_of_the_winner(team):
    rival = once(lambda: plan(team, "search.seed=1"))
    _, loser = plan(team, before={"push-git": rival})
    assert (loser.version, loser.new) == ("plan-0002", True)
    assert whole_versions(team) == ["plan-0001", "plan-0002"]
    assert [team.stored(tag, "reports/version.json")["seed"] for tag in team.tags()] == [1, 0]
    assert git(team.bare, "rev-parse", "main^") == git(team.bare, "rev-parse", "plan-0001^{commit}")


@pytest.mark.long
def test_a_run_gives_up_when_its_rounds_are_used_up(team, monkeypatch):
    monkeypatch.setattr(run, "MAX_ROUNDS", 1)
    with pytest.raises(BasestockError, match="Someone else pushed to the branch 'main'"):
        plan(team, before={"push-git": lambda: team.push(demand=demand(5))})
    assert team.tags() == []


@pytest.mark.long
def test_a_worker_signs_as_git_is_told_to_and_one_without_a_key_pushes_nothing(team, monkeypatch):
    key = team.root / "key"
    command("ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", key)
    (team.root / "signers").write_text(f"* {key.with_suffix('.pub').read_text()}")
    (team.root / "gitconfig").write_text(
        f"[gpg]\nformat = ssh\n[user]\nsigningKey = {key}\n"
        "[tag]\ngpgSign = true\n[commit]\ngpgSign = true\n"
    )
    with monkeypatch.context() as patch:
        patch.setenv("GIT_CONFIG_GLOBAL", str(team.root / "gitconfig"))
        plan(team)
    trust = "-c", f"gpg.ssh.allowedSignersFile={team.root / 'signers'}"
    git(team.bare, *trust, "verify-tag", "plan-0001")
    git(team.bare, *trust, "verify-commit", "main")

    team.push(demand=demand(5))
    with pytest.raises(BasestockError, match="plan-0001 is signed"):
        plan(team)
    assert team.tags() == ["plan-0001"]


@pytest.mark.parametrize("in_dvc", [False, True])
def test_a_fresh_clone_does_not_make_an_old_table_look_new(tmp_path, monkeypatch, in_dvc):
    team = Team(tmp_path, params=PARAMS + "guards: {max_age_days: 30}\n")
    if in_dvc:  # and reached through a link
        team.use_dvc(store(team))
        (team.clone / "data/raw/demand.csv").rename(team.clone / "rates.csv")
        (team.clone / "data/raw/demand.csv").symlink_to("../../rates.csv")
        team.dvc_add(team.clone / "rates.csv")
    with monkeypatch.context() as patch:
        patch.setenv("GIT_COMMITTER_DATE", "2020-02-15T12:00:00Z")
        team.push()
    (team.clone / "README").write_text("A new commit, with no new inputs.")
    team.push()
    with pytest.raises(GuardError, match=r"demand\.csv: is stale: it was saved on 2020-02-1"):
        plan(team)


@pytest.mark.long
def test_after_a_persons_run_a_worker_dates_inputs_by_it_and_names_those_it_lacks(
    tmp_path, monkeypatch
):
    params = PARAMS + "guards: {max_age_days: 30}\ninputs: {demand: {path: export}}\n"
    team = Team(tmp_path, params=params, demand=None)
    team.use_dvc(store(team))
    (export := team.clone / "export").mkdir()
    (export / "demand.csv").write_text("product,rate\nA,4\nB,3\n")
    (team.clone / ".gitignore").write_text("current.csv\n")
    team.dvc_add(export)
    team.push()
    run_once(team.workspace)
    git(team.clone, "push", "--quiet", "--follow-tags", "origin", "main")
    (export / "more.csv").write_text("product,rate\nC,2\n")  # a new pointer, with an old file
    team.dvc_add(export)
    monkeypatch.setenv("GIT_COMMITTER_DATE", f"@{int(time.time()) + 3600} +0000")
    team.push()
    clone, result = plan(team)
    first = open_versions(clone.workspace)[1][0].record.time
    assert (clone.workspace / "export/demand.csv").stat().st_mtime == first.timestamp()
    assert [note for note in result.notes if "'data/raw/current.csv', which git ignores" in note]
