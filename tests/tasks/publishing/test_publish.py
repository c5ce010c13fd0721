"""Publishing into the repositories that users have, with real DVC and git."""

import json
import os
import shutil
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, date, datetime, timedelta

import pandas as pd
import pytest

from basestock import (
    GuardError,
    InputError,
    TransientError,
    audit,
    export,
    history,
    solve_workspace,
)
from basestock.tasks.workspace.run import run_once

from sampling import sampled
from workspaces import SMALL, command, git, make_workspace, outputs, publish

MORE = "product,rate\nA,5\nB,3\nC,2\n"


@pytest.mark.long
def test_inside_a_users_repository_only_the_workspace_is_committed(tmp_path):
    git(tmp_path, "init", "--quiet")
    (tmp_path / "notes.txt").write_text("mine")
    git(tmp_path, "add", "notes.txt")
    (tmp_path / "notes.txt").write_text("mine, and more")
    folder = make_workspace(tmp_path / "plans/north america", **SMALL)
    (folder / "params.yaml").write_text("as_of: 2026-11-30 # end\n" + SMALL["params"])
    (folder / "dvc.yaml").write_text("stages:\n  mine:\n    cmd: echo hello\n")
    (folder / "reports/current").mkdir(parents=True)
    (folder / "reports/current/minutes.txt").write_text("agreed")
    assert publish(folder).version == "plans/north-america/plan-0001"
    assert git(tmp_path, "status", "--porcelain").splitlines() == [
        "AM notes.txt",
        ' M "plans/north america/dvc.yaml"',  # The user has not committed their own stage.
        '?? "plans/north america/reports/current/minutes.txt"',
    ]
    assert git(tmp_path, "show", ":notes.txt") == "mine"
    assert (folder / "params.yaml").read_text().startswith('as_of: "2026-11-30" # end\n')
    assert "echo hello" in (folder / "dvc.yaml").read_text()

    plan = outputs(folder / "reports/current")
    (folder / "reports/current/stock.csv").unlink()
    again = publish(folder)
    assert (again.version, again.new) == ("plans/north-america/plan-0001", False)
    assert git(tmp_path, "rev-list", "--count", "HEAD") == "1"
    assert outputs(folder / "reports/current") == plan
    assert audit(folder)[0].reproduced


@pytest.mark.long
def test_an_ignored_folder_gets_its_own_repository_and_outside_inputs_are_stored(tmp_path):
    git(tmp_path, "init", "--quiet")
    (tmp_path / ".gitignore").write_text("build/\n")
    (tmp_path / "forecast.csv").write_text(SMALL["demand"])
    params = "inputs: {demand: {path: ../../forecast.csv}}"
    folder = make_workspace(tmp_path / "build/plan", **{**SMALL, "demand": None, "params": params})
    assert publish(folder).version == "plan-0001"
    assert git(tmp_path, "tag") == ""
    assert "up to date" in command("dvc", "status", cwd=folder).stdout

    (tmp_path / "forecast.csv").unlink()
    assert audit(folder)[0].reproduced
    overrides = export(folder, tmp_path / "old")["overrides"]
    solve_workspace(tmp_path / "old", tmp_path / "again", overrides)
    assert outputs(tmp_path / "again") == outputs(folder / "reports/current")


@pytest.mark.long
def test_inputs_that_git_or_the_users_dvc_has_stay_there(small):
    (small / "data/raw/demand.csv").write_bytes(SMALL["demand"].replace("\n", "\r\n").encode())
    git(small, "init", "--quiet")
    git(small, "config", "core.autocrlf", "input")
    (small / "data/raw/.gitignore").write_text("/costs.csv\n")
    git(small, "add", "data/raw")
    git(small, "commit", "--quiet", "-m", "Start")
    (small / "data/raw/current.csv").unlink()
    publish(small)
    assert git(small, "ls-tree", "--name-only", "plan-0001:data/raw").split() == [
        ".gitignore",
        "demand.csv",
        "facilities.csv",
    ]
    command("dvc", "gc", "--all-tags", "--force", cwd=small)
    shutil.rmtree(small / "data/raw")
    assert audit(small)[0].reproduced


def test_a_version_records_how_it_was_made_even_with_no_git_identity(small):
    publish(small, "search.seed=7")
    (entry,) = history(small)
    assert entry["overrides"] == ["model.sourcing=single", "search.seed=7"]
    assert (entry["seed"], entry["parameters"]["model"]["sourcing"]) == (7, "single")
    assert entry["environment"]["pandas"] == pd.__version__
    assert abs(pd.Timestamp.now("UTC") - pd.Timestamp(entry["time"])) < pd.Timedelta(minutes=5)
    assert entry["author"] == command("id", "-un").stdout.strip()
    printed = command("sha256sum", "data/raw/costs.csv", cwd=small).stdout
    assert entry["inputs"]["data/raw/costs.csv"] == printed.split()[0]

    with (small / "params.yaml").open("a") as params:
        params.write("schedule: {cron: '0 7 2 * *'}  # a day later\n")
    assert not publish(small, "search.seed=7").new
    assert git(small, "status", "--porcelain") == ""


@pytest.mark.long
def test_an_input_edited_at_any_point_of_a_run_is_not_taken_for_the_plans(small):
    demand, seen = small / "data/raw/demand.csv", []

    def meddle(name, work):
        seen.append(name)
        result = work()
        demand.write_text(f"product,rate\nA,{len(seen) / 4}\nB,3\nC,2\n")
        return result

    result = run_once(small, ["model.sourcing=single"], meddle)
    assert "demand.csv' changed during the run" in result.notes[0]
    assert demand.read_text().startswith(f"product,rate\nA,{len(seen) / 4}")
    assert audit(small)[0].reproduced
    export(small, small.parent / "old")
    assert (small.parent / "old/data/raw/demand.csv").read_text() == SMALL["demand"]


def test_a_file_that_is_being_written_is_not_snapshotted(small, monkeypatch):
    copy = shutil.copyfile

    def copy_then_append(source, target):
        copy(source, target)
        with (small / "data/raw/demand.csv").open("a") as file:
            file.write("\n")

    monkeypatch.setattr(shutil, "copyfile", copy_then_append)
    with pytest.raises(TransientError, match="still being written"):
        publish(small)


@pytest.mark.long
def test_runs_at_once_take_turns(small):
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(lambda n: publish(small, f"search.seed={n}"), range(3)))
    assert sorted(r.version for r in results) == ["plan-0001", "plan-0002", "plan-0003"]
    assert {entry["seed"] for entry in history(small)} == {0, 1, 2}
    assert all(result.passed and result.reproduced for result in audit(small, every=True))


@pytest.mark.long
def test_a_users_git_lock_delays_the_workspace_and_is_left_alone(small_published):
    lock = small_published / ".git/index.lock"
    lock.touch()
    for _ in range(2):
        with pytest.raises(TransientError, match="plan-0002 is stored"):
            publish(small_published, demand=MORE)
    lock.unlink()
    (small_published / "notes.txt").write_text("mine")
    git(small_published, "add", "notes.txt")
    git(small_published, "commit", "--quiet", "-m", "Meanwhile")
    recovered = []
    assert not run_once(
        small_published, ["model.sourcing=single"], on_recovery=recovered.append
    ).new
    assert [publication.version for publication in recovered] == ["plan-0002"]
    assert git(small_published, "status", "--porcelain") == ""
    assert git(small_published, "log", "--format=%s").splitlines() == ["Plan", "Meanwhile", "Plan"]


def test_a_newer_format_is_refused_and_nothing_is_published_on_top(small_published):
    record = small_published / "reports/version.json"
    record.write_text(json.dumps({"format_version": 99}))
    git(small_published, "commit", "--quiet", "-am", "From the future")
    git(small_published, "tag", "plan-0002")
    for attempt in (history, audit, publish):
        with pytest.raises(InputError, match="plan-0002: is stored in format 99 by a newer"):
            attempt(small_published)
    assert git(small_published, "tag").split() == ["plan-0001", "plan-0002"]


def test_the_plan_itself_cannot_be_an_input(small_published):
    with pytest.raises(InputError, match=r"moves\.against"):
        publish(small_published, "inputs.current.path=reports/current/allocation.csv")


@pytest.mark.parametrize(
    "name", ["previous/mine.csv", "validated/x.parquet", "fetched/a", "settings.yaml"]
)
def test_a_users_own_file_is_never_replaced(small, name):
    (small / "data" / name).parent.mkdir(exist_ok=True)
    (small / "data" / name).write_text("mine")
    with pytest.raises(InputError, match=f"data/{name}: is where a run writes"):
        publish(small)
    assert (small / "data" / name).read_text() == "mine"


@pytest.mark.long
def test_a_users_own_pointer_leads_to_the_versions_data(small, tmp_path):
    git(small, "init", "--quiet")
    command("dvc", "init", cwd=small)
    command("dvc", "add", "data/raw/demand.csv", cwd=small)
    assert publish(small, demand=MORE).notes == ()
    assert (git(small, "status", "--porcelain"), publish(small).new) == ("", False)
    command("dvc", "get", small, "data/raw/demand.csv", "--rev", "plan-0001", cwd=tmp_path)
    assert (tmp_path / "demand.csv").read_text() == MORE


@pytest.fixture(scope="module")
def today():
    """The date, in a time zone where it is about noon, so that it cannot change during a test."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TZ", f"NOON{datetime.now(UTC).hour - 12:+d}")
        time.tzset()
        yield date.today()
    time.tzset()


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, today):
    """A workspace with guards, and a first version from 100 days of orders."""
    params = "guards: {max_age_days: 10, max_shrink: 0.2, max_growth: 0.5}\nmodel: {queue: markov}"
    folder = tmp_path_factory.mktemp("guarded")
    make_workspace(folder, **{**SMALL, "demand": None, "params": params})
    publish(folder, orders=orders(100, today - timedelta(days=9)))
    return folder


def orders(days, last, quantity=1):
    dates = [last - timedelta(days=n) for n in range(days)]
    return "date,product,quantity\n" + "".join(
        f"{d},{p},{quantity}\n" for d in dates for p in "ABC"
    )


GUARD_CASES = [
    (100, 11, 1, r"orders\.csv: is stale: .* 11 days ago \(guards\.max_age_days is 10\)"),
    (100, -30, 1, r"orders\.csv: cannot be checked for age: .* in the future"),
    (79, 0, 1, r"orders\.csv: has shrunk by 21% since plan-0001, from 300 to 237 rows"),
    (151, 0, 1, r"orders\.csv: has jumped by 51% since plan-0001"),
    (100, 0, 2, r"demand: has jumped by 100% since plan-0001, from 3 to 6 units a day"),
]


@pytest.mark.parametrize(
    ("days", "age", "quantity", "reason"),
    sampled(GUARD_CASES, quick=1),
)
def test_guards_stop_publication_with_the_reason(
    guarded, today, tmp_path, days, age, quantity, reason
):
    folder = shutil.copytree(guarded, tmp_path / "copy")
    plan = outputs(folder / "reports/current")
    with pytest.raises(GuardError, match=reason) as caught:
        publish(folder, orders=orders(days, today - timedelta(days=age), quantity))
    assert caught.value.exit_status == 2
    assert (git(folder, "tag"), outputs(folder / "reports/current")) == ("plan-0001", plan)
    assert publish(folder, "guards=null").version == "plan-0002"


@pytest.mark.long
def test_monthly_totals_are_as_old_as_the_end_of_their_last_month(tmp_path, today):
    months = pd.period_range(end=today - timedelta(days=31), periods=3, freq="M")
    totals = f"product,{','.join(map(str, months))}\nA,30,31,32\n"
    make_workspace(tmp_path, **{**SMALL, "demand": None, "orders": totals})
    assert publish(tmp_path, "guards.max_age_days=31").new


def test_a_forecast_is_as_old_as_its_file(small):
    os.utime(small / "data/raw/demand.csv", (1e9, 1e9))
    with pytest.raises(GuardError, match=r"demand\.csv: is stale: it was saved on 2001-09"):
        publish(small, "guards.max_age_days=40")
