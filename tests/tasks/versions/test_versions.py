"""`history`, `diff`, `export`, `audit` and `push`, on versions stored by real DVC and git."""

import json
import shutil

import pytest

from basestock import (
    AuditError,
    InputError,
    audit,
    check_workspace,
    diff,
    export,
    history,
    push,
    solve_workspace,
)

from sampling import sampled
from workspaces import (
    SMALL,
    STORED,
    basestock,
    command,
    git,
    make_workspace,
    outputs,
    publish,
    unpack,
)

# Each month changes one thing.
MONTHS = [
    {},
    {"demand": "product,rate\nA,4.4\nB,3\nC,2\n"},
    {"costs": SMALL["costs"].replace("C,South,9", "C,South,10")},
    {"facilities": "facility,rate\nNorth,8.5\nSouth,6\n"},
    {"pins": "product,facility\nB,North\n"},
]


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    folder = make_workspace(tmp_path_factory.mktemp("versions") / "plans", **SMALL)
    plans = []
    for month, tables in enumerate(MONTHS, start=1):
        publish(folder, f"as_of=2026-0{month}-28", **tables)
        plans.append(outputs(folder / "reports/current"))
    return folder, plans


@pytest.fixture
def copy(published, tmp_path):
    return shutil.copytree(published[0], tmp_path / "copy")


def stored_place(folder, version, name):
    md5 = json.loads(git(folder, "show", f"{version}:reports/version.json"))["files"][name]["md5"]
    place = folder / ".dvc/cache/files/md5" / md5[:2] / md5[2:]
    place.chmod(0o644)
    return place


def test_history_lists_versions_oldest_first(published, small):
    found = json.loads(basestock("history", published[0], "--json").stdout)
    assert [(v["version"], v["as_of"]) for v in found] == [
        (f"plan-000{n}", f"2026-0{n}-28") for n in range(1, 6)
    ]
    assert found[0]["total_cost"] == json.loads(published[1][0]["summary.json"])["total_cost"]
    assert "2026-03-28" in basestock("history", published[0]).stdout.splitlines()[3]
    assert history(small) == []


@pytest.mark.parametrize(
    ("month", "cause"), [(2, "demand"), (3, "costs"), (4, "capacity"), (5, "decisions")]
)
def test_diff_puts_a_change_in_cost_down_to_its_cause(published, month, cause):
    cost = diff(published[0], new=month)["cost"]
    old, new = (json.loads(published[1][month - n]["summary.json"])["total_cost"] for n in (2, 1))
    assert cost["causes"].pop(cause) == pytest.approx(new - old) != 0
    assert set(cost["causes"].values()) == {0}


def test_diff_names_moves_stock_and_inputs(published):
    found = diff(published[0], "plan-0001", "latest")
    assert found["moves"] == [
        {"product": "B", "from": {"South": 1}, "to": {"North": 1}, "opened": ["North"], "units": 3}
    ]
    assert found["cost"]["causes"]["costs"] == pytest.approx(2)  # two units a day, 1 dearer
    assert sum(found["cost"]["causes"].values()) == pytest.approx(found["cost"]["change"])
    assert {"product": "A", "from": 4, "to": 4.4} in found["demand"]
    assert [r["to"] for r in found["stock"] if (r["product"], r["location"]) == ("B", "South")] == [
        0
    ]
    assert found["inputs"]["added"] == ["data/raw/pins.csv"]
    assert found["parameters"] == [{"key": "as_of", "from": "2026-01-28", "to": "2026-05-28"}]
    assert "B: from South to North" in basestock("diff", published[0]).stdout
    assert "plan-0001 to plan-0005" in basestock("diff", published[0], "--to", "9", status=2).stderr


@pytest.mark.long
def test_diff_copes_with_new_products_and_an_old_allocation_that_no_longer_fits(small_published):
    publish(
        small_published,
        demand="product,rate\nA,1\nB,7\nD,3\n",
        costs=SMALL["costs"] + "D,South,5,1,9\n",
    )
    found = diff(small_published)
    assert (found["products_added"], found["products_dropped"]) == (["D"], ["C"])
    assert sum(found["cost"]["causes"].values()) == pytest.approx(found["cost"]["change"])
    assert "overload" in found["notes"][0] or "fits" in found["notes"][0]


def test_export_gives_an_old_versions_bytes(published, tmp_path):
    basestock("export", published[0], "--version", "2", "--out", tmp_path / "old")
    assert outputs(tmp_path / "old/reports/current") == published[1][1]
    assert (tmp_path / "old/data/raw/demand.csv").read_text() == MONTHS[1]["demand"]
    with pytest.raises(InputError, match="new or empty"):
        export(published[0], tmp_path / "old")


@pytest.mark.long
def test_plain_dvc_reads_the_versions(published, tmp_path):
    folder, plans = published
    assert (
        "total_cost"
        in command("dvc", "metrics", "diff", "plan-0001", "plan-0002", cwd=folder).stdout
    )
    assert (
        "2026-02-28"
        in command("dvc", "params", "diff", "plan-0001", "plan-0002", cwd=folder).stdout
    )
    command("dvc", "get", folder, "reports/current/stock.csv", "--rev", "plan-0002", cwd=tmp_path)
    assert (tmp_path / "stock.csv").read_bytes() == plans[1]["stock.csv"]


@pytest.mark.parametrize(
    "name", ["data/raw/demand.csv", "reports/current/stock.csv", "data/estimated/pairs.parquet"]
)
def test_audit_names_a_changed_or_missing_file(copy, name):
    place = stored_place(copy, "plan-0001", name)
    place.write_bytes(place.read_bytes()[:-1] + b"?")
    assert audit(copy, 1)[0].problems[0].startswith(f"{name} has changed")
    place.unlink()
    assert audit(copy, 1)[0].problems[0].startswith(f"{name} is missing")


@pytest.mark.long
def test_a_damaged_version_gives_status_4_and_the_others_still_pass(copy):
    stored_place(copy, "plan-0001", "data/raw/demand.csv").write_text("product,rate\n")
    result = basestock("audit", copy, "--all", status=4)
    assert "plan-0001: FAILED\n  data/raw/demand.csv has changed" in result.stderr
    assert result.stdout.count("recomputing gives the same bytes") == 4
    with pytest.raises(AuditError, match=r"demand\.csv has changed"):
        export(copy, copy.parent / "old", 1)
    assert not (copy.parent / "old").exists()


def test_audit_notices_an_edit_to_the_current_plan_and_a_moved_tag(copy):
    (copy / "reports/current/stock.csv").write_text("product\n")
    assert "stock.csv has changed in the workspace" in audit(copy)[0].problems[0]
    git(copy, "checkout", "--quiet", "plan-0002")
    (copy / "params.yaml").write_text("history_days: 7\n")
    git(copy, "commit", "--quiet", "-am", "Rewrite history")
    git(copy, "tag", "--force", "plan-0002")
    assert audit(copy, 2)[0].problems[0] == "params.yaml has changed in git"


@pytest.mark.long
def test_a_clone_audits_versions_from_before_the_remote_was_set(copy, tmp_path):
    with pytest.raises(InputError, match="dvc remote add"):
        push(copy)
    command("dvc", "remote", "add", "--default", "store", tmp_path / "remote", cwd=copy)
    assert publish(copy, "as_of=2026-06-28").notes == ()
    assert push(copy).files_sent == 0
    git(tmp_path, "clone", "--quiet", copy, "elsewhere")
    shutil.rmtree(copy)
    results = audit(tmp_path / "elsewhere", every=True)
    assert [(r.passed, r.reproduced) for r in results] == [(True, True)] * 6
    for attempt in (publish, check_workspace):
        with pytest.raises(InputError, match="run `dvc pull`"):
            attempt(tmp_path / "elsewhere")
    command("dvc", "pull", cwd=tmp_path / "elsewhere")
    assert not publish(tmp_path / "elsewhere", "as_of=2026-06-28").new


def test_push_mends_a_damaged_remote_and_sends_nothing_damaged(copy, tmp_path):
    def on_remote(place):
        return tmp_path / "remote" / place.relative_to(copy / ".dvc/cache")

    command("dvc", "remote", "add", "--default", "store", tmp_path / "remote", cwd=copy)
    spoilt = stored_place(copy, "plan-0001", "data/raw/demand.csv")
    spoilt.write_text("product,rate\n")
    spoilt.chmod(0o444)  # DVC trusts a file that it has made read-only
    assert push(copy).incomplete == ("plan-0001",)
    assert not on_remote(spoilt).exists()

    good = stored_place(copy, "plan-0005", "data/raw/pins.csv")
    on_remote(good).chmod(0o644)
    on_remote(good).write_bytes(b"")
    on_remote(good).chmod(0o444)
    assert push(copy).files_sent == 1
    assert on_remote(good).read_text() == MONTHS[4]["pins"]


@pytest.mark.long
def test_a_run_refuses_inputs_that_git_has_left_behind(copy):
    """As after `git pull` with no `dvc pull`."""
    git(copy, "checkout", "--quiet", "plan-0004")
    command("dvc", "checkout", "--force", cwd=copy)
    git(copy, "checkout", "--quiet", "-")
    (result,) = audit(copy)
    assert result.passed
    assert "holds the plan of plan-0004, not of this version" in result.notes[0]
    assert "run `dvc pull`" in result.notes[0]
    with pytest.raises(
        InputError, match=r"pins\.csv: .* as in plan-0004, .* moved on to plan-0005"
    ):
        publish(copy)


@pytest.mark.long
def test_only_a_plan_from_solve_is_excused_in_the_workspace(copy):
    solve_workspace(copy, overrides=["model.sourcing=single", "model.stock=central"])
    (result,) = audit(copy)
    assert result.passed
    assert "unpublished plan" in result.notes[0]
    (copy / "reports/current/report.html").write_text("<p>All is well.")
    record = copy / "reports/version.json"
    record.write_text(record.read_text().replace("2026-05-28", "2026-05-29"))
    problems = "\n".join(audit(copy)[0].problems)
    assert "report.html has changed" in problems
    assert "version.json has changed" in problems


@pytest.mark.long
def test_missing_tags_are_noticed(copy):
    git(copy, "tag", "--delete", "plan-0001", "plan-0002", "plan-0003", "plan-0005")
    assert [r.version for r in audit(copy, every=True) if not r.passed] == [
        f"plan-000{n}" for n in (1, 2, 3, 5)
    ]
    assert [(r.version, r.passed) for r in audit(copy)][-1] == ("plan-0005", False)
    with pytest.raises(InputError, match="git fetch --tags"):
        publish(copy)


@pytest.mark.long
def test_a_remote_that_is_down_does_not_stop_publication(copy, tmp_path):
    (tmp_path / "file").touch()
    command("dvc", "remote", "add", "--default", "store", tmp_path / "file/remote", cwd=copy)
    result = publish(copy, "as_of=2026-06-28")
    assert result.new
    assert "not on the remote yet" in result.notes[0]


@pytest.mark.long
def test_the_baseline_is_the_last_version_with_an_earlier_as_of(copy, tmp_path):
    (copy / "data/raw/pins.csv").unlink()
    rules = "moves.against=last_version", "moves.opening_cost=36500"

    def plant_of_b(as_of):
        summary = publish(copy, *rules, f"as_of={as_of}").summary
        allocation = (copy / "reports/current/allocation.csv").read_text()
        return summary["baseline"], "North" if "B,default,North" in allocation else "South"

    assert plant_of_b("2026-06-28") == ("plan-0005", "North")  # South is cheaper, but not by 100
    assert plant_of_b("2026-05-28") == ("plan-0004", "South")
    assert not publish(copy, *rules, "as_of=2026-05-28").new
    assert "data/previous/allocation.csv" in history(copy)[-1]["inputs"]
    solve_workspace(copy, tmp_path / "out", ["model.sourcing=single", *rules, "as_of=2026-05-28"])
    assert outputs(tmp_path / "out") == outputs(copy / "reports/current")
    assert audit(copy, 6)[0].reproduced  # although a later version now has an earlier as_of


@pytest.mark.parametrize(
    "archive", sampled(sorted(STORED.glob("*.tar.gz")), 1), ids=lambda path: path.name
)
def test_a_workspace_stored_by_a_release_opens_whole(archive, tmp_path):
    folder = unpack(archive, tmp_path)
    assert {f"format-{v['format_version']}.tar.gz" for v in history(folder)} == {archive.name}
    assert [entry["as_of"] for entry in history(folder)] == ["2026-10-31", "2026-11-30"]
    assert all(result.passed and result.shown for result in audit(folder, every=True))
    assert diff(folder)["cost"]["causes"]["demand"] != 0
    export(folder, tmp_path / "old", 1)
    summary = publish(folder, "as_of=2026-12-01").summary
    assert (summary["baseline"], summary["stock_method"]) == ("plan-0002", "history")
    (result,) = audit(folder)
    assert (result.version, result.passed, result.reproduced) == ("plan-0003", True, True)
    assert history(folder)[-1]["previous"]["version"] == "plan-0002"
    cost = diff(folder)["cost"]
    assert sum(cost["causes"].values()) == pytest.approx(cost["change"])
