"""Living beside a user's own DVC stages and experiments, and the files that are not data."""

import os
from pathlib import Path

import pytest
import yaml
from quick_runs import publish

from basestock import InputError, audit
from basestock.tasks.publishing import dvc_pipeline, users_stages
from basestock.tasks.workspace.stage import run_stage

from workspaces import SMALL, command, git, outputs

# PyYAML would rewrite `on` and 010, which DVC reads as text and as ten.
MINE = "  # for the board\n  report:\n    cmd: echo on > board.txt  # mine\n    meta: [on, 010]\n"


def dvc(folder, *arguments, **options):
    return command("dvc", *arguments, cwd=folder, **options).stdout


def stages_at(folder, revision):
    return yaml.safe_load(git(folder, "show", f"{revision}:dvc.yaml"))["stages"]


@pytest.mark.long
def test_a_users_stage_is_neither_overwritten_nor_committed(small):
    pipeline = small / "dvc.yaml"
    pipeline.write_text(f"stages:\n{MINE}")
    publish(small)
    assert pipeline.read_text().startswith(f"stages:\n{MINE}")
    assert "report" not in stages_at(small, "plan-0001")
    assert stages_at(small, "plan-0001")["basestock_report"]["cmd"] == "basestock stage report"

    assert dvc(small, "repro").count("Running stage") == 1
    git(small, "add", "dvc.yaml")
    publish(small, "model.sourcing=single")  # Saying it twice gives a run something to commit.
    assert "echo" not in git(small, "show", "HEAD:dvc.yaml", "HEAD:dvc.lock")
    assert "echo" in (small / "dvc.lock").read_text()
    assert git(small, "diff", "--name-only") == "dvc.lock"  # The stage is still staged.

    git(small, "commit", "--quiet", "-am", "Mine")
    pipeline.write_text(pipeline.read_text().replace("echo on", "echo off"))
    publish(small)
    assert MINE in git(small, "show", "HEAD:dvc.yaml")
    assert "echo off" in pipeline.read_text()
    assert git(small, "log", "-1", "--format=%s").startswith("Bring the workspace")


@pytest.mark.parametrize("name", dvc_pipeline.STAGE_NAMES)
def test_any_name_and_layout_of_a_users_stage_survives(tmp_path, name):
    (tmp_path / "build").mkdir()
    dvc_pipeline.write(tmp_path / "build", [Path("data/raw")], [])
    for text in (
        f"stages: {{{name}: {{cmd: make}}, basestock_{name}: {{cmd: make}}}}",
        f"stages:\r\n    {name}:\r\n        cmd: |\r\n         a\r\n         # b\r\nplots: [a]",
    ):
        (tmp_path / "dvc.yaml").write_bytes(text.encode())
        merged = users_stages.merge(tmp_path, tmp_path / "build", dvc_pipeline.DVC_FILE)
        old, new = yaml.safe_load(text), yaml.safe_load(merged)
        assert sorted(dvc_pipeline.own_stages(new)) == sorted(dvc_pipeline.STAGE_NAMES)
        assert {**new, "stages": {key: new["stages"][key] for key in old["stages"]}} == old
    assert merged.startswith(text.removesuffix("plots: [a]").encode())


@pytest.mark.parametrize(
    ("stage", "problem"),
    [
        ("{cmd: make, outs: [reports]}", "output reports overlaps"),
        ("{cmd: make, wdir: data, metrics: [solved/a.json]}", "data/solved/a.json overlaps"),
        ("{cmd: basestock stage report && mail}", "undo your change to its command"),
    ],
)
def test_a_stage_that_a_run_would_undo_is_refused(small, stage, problem):
    (small / "dvc.yaml").write_text(f"stages: {{report: {stage}}}")
    with pytest.raises(InputError, match=problem):
        publish(small)
    assert stage in (small / "dvc.yaml").read_text()


@pytest.mark.long
def test_files_that_no_table_reads_make_no_version(small_published):
    folder, raw = small_published, small_published / "data/raw"
    head, plan = git(folder, "rev-parse", "HEAD"), outputs(folder / "reports/current")
    for name in (
        ".DS_Store",
        "Thumbs.db",
        "~$costs.xlsx",
        "__pycache__/a.pyc",
        "../solved/Thumbs.db",
    ):
        (raw / name).parent.mkdir(exist_ok=True)
        (raw / name).write_text("litter")
    os.utime(raw / "costs.csv")
    assert "up to date" in dvc(folder, "status")

    for name in ("README.md", "notes.txt"):  # A new plan's warnings would name the second.
        (raw / name).write_text("Ask about plant North.")
    (folder / "reports/current/report.html").unlink()
    again = publish(folder)
    assert (again.new, git(folder, "rev-parse", "HEAD")) == (False, head)
    assert "from 'data/raw/README.md', 'data/raw/notes.txt', so the change" in again.notes[0]
    assert (outputs(folder / "reports/current"), git(folder, "status", "-s")) == (plan, "")

    # A file that is read counts, even if the change does not affect the plan.
    assert publish(folder, demand=SMALL["demand"].replace("\n", "\r\n")).new


@pytest.mark.long
def test_an_experiment_plans_with_what_it_records(small):
    (small / "params.yaml").write_text(SMALL["params"] + "model:\n  stock: central\n")
    git(small, "init", "--quiet")
    git(small, "config", "user.name", "Test")
    git(small, "config", "user.email", "test@example.com")
    assert publish(small, "model.stock=factory").summary["problem"] == "DPP"
    # This is the hard case, since the option changes no file.
    dvc(small, "exp", "run", "--name=trial", "-S", "model.stock=central", "configure")
    settings = yaml.safe_load((small / "data/settings.yaml").read_text())["model"]
    assert (settings["stock"], settings["sourcing"]) == ("central", "single")


def test_an_override_holds_until_params_yaml_is_given_another_value(small, monkeypatch):
    def configured(stated):
        (small / "params.yaml").write_text(f"search: {{seed: {stated}}}")
        notes = run_stage(small, "configure", ["search.seed=1"])
        return yaml.safe_load((small / "data/settings.yaml").read_text())["search"]["seed"], len(
            notes
        )

    (small / "params.yaml").write_text("search: {seed: 1}")
    dvc_pipeline.write(small, [Path("data/raw")], ["search.seed=1"])
    assert "always_changed" not in (small / "dvc.yaml").read_text()
    (small / "params.yaml").write_text("search: {seed: 2}")
    dvc_pipeline.write(small, [Path("data/raw")], ["search.seed=1"])
    assert (configured(2), configured(3)) == ((1, 0), (3, 1))
    monkeypatch.setenv("DVC_EXP_BASELINE_REV", "a commit")
    assert configured(2) == (2, 1)


@pytest.mark.long
def test_a_failed_stage_loses_nothing_and_a_windows_clone_is_up_to_date(small_published, tmp_path):
    folder, plan = small_published, outputs(small_published / "reports/current")
    git(tmp_path, "clone", "--quiet", "--config=core.autocrlf=true", folder, "clone")
    (tmp_path / "clone/.dvc/cache").symlink_to(folder / ".dvc/cache")
    dvc(tmp_path / "clone", "checkout")
    assert "up to date" in dvc(tmp_path / "clone", "status")

    checked = outputs(folder / "data/validated")
    (folder / "data/raw/demand.csv").write_text("product,rate\nA,x\n")
    dvc(folder, "repro", status=255)
    assert (outputs(folder / "reports/current"), outputs(folder / "data/validated")) == (
        plan,
        checked,
    )
    assert git(folder, "status", "--porcelain", "--", "*.gitignore") == ""


@pytest.mark.long
def test_an_input_inside_a_folder_that_the_user_tracks_gets_no_second_pointer(small):
    (small / "export").mkdir()
    (small / "data/raw/demand.csv").rename(small / "export/demand.csv")
    git(small, "init", "--quiet")
    dvc(small, "init", "--quiet")
    dvc(small, "add", "export")
    publish(small, "inputs.demand.path=export/demand.csv")
    assert [file.name for file in (small / "export").iterdir()] == ["demand.csv"]
    dvc(small, "add", "export")

    (small / "export/demand.csv").unlink()
    assert [version.problems for version in audit(small)] == [[]]


@pytest.mark.long
def test_a_users_pointer_keeps_its_text_and_changes_only_with_the_data(small):
    pointer, demand = small / "data/raw.dvc", small / "data/raw/demand.csv"
    git(small, "init", "--quiet")
    dvc(small, "init", "--quiet")
    dvc(small, "add", "data/raw")
    pointer.write_text(mine := f"# Ask the data team.\n{pointer.read_text()}  desc: Exports\n")
    publish(small)
    assert pointer.read_text() == mine

    demand.write_text(demand.read_text() + "\n")
    publish(small)
    changed = set(mine.splitlines()) - set(pointer.read_text().splitlines())
    assert sorted(line.strip("- ").split(":")[0] for line in changed) == ["md5", "size"]
    assert "up to date" in dvc(small, "status", "data/raw.dvc")
