"""Versions that were rewritten with care: every hash fits, and the environment is excused."""

import json
import zipfile
from dataclasses import replace
from io import BytesIO

import numpy as np
import pytest
from audits import findings, without_recomputing
from forgery import Forger

from basestock import audit, history
from basestock.tasks.auditing import record_fields
from basestock.tasks.auditing.findings import Audit, Findings
from basestock.tasks.auditing.outputs import check_outputs
from basestock.tasks.auditing.recomputing import Recomputation, check_estimates
from basestock.tasks.common.money import Money
from basestock.tasks.common.text_files import read_table, write_table
from basestock.tasks.planning import step
from basestock.tasks.versions.installation import installation
from basestock.tasks.versions.record import open_versions
from basestock.tasks.versions.restore import restore

from workspaces import STORED, basestock, git, publish, unpack

COSTS = "data/raw/costs.csv"


def dearer(forger):
    """Change the first unit cost to 1,000."""
    header, first, *rest = forger.read(COSTS).decode().splitlines()
    cells = first.split(",")
    cells[2] = "1000"
    forger.write(COSTS, "\n".join([header, ",".join(cells), *rest, ""]).encode())
    return cells[0], cells[1]


@pytest.mark.long
def test_another_library_does_not_excuse_a_changed_unit_cost(either):
    forger = Forger(either)
    dearer(forger)
    forger.claim_other("jinja2")
    forger.commit()
    said = basestock("audit", either, status=4).stderr
    assert (
        "The inputs do not give the stored estimates: data/estimated/pairs gives unit_cost" in said
    )
    assert "instead of 1000" in said


def test_a_changed_demand_is_caught_under_other_code(either):
    forger = Forger(either)
    if "data/raw/demand.csv" in forger.record["files"]:
        forger.replace("data/raw/demand.csv", "B,3", "B,3.001")
    else:
        forger.replace("data/raw/orders.csv", "220,0", "221,0")
    forger.claim_other("basestock code")
    forger.commit()
    assert (
        "data/estimated/demand gives rate for" in findings(audit(either)[0], "estimates")["failed"]
    )


def test_estimates_that_follow_a_changed_cost_no_longer_fit_the_plan(new):
    forger = Forger(new)
    dearer(forger)
    forger.edit_table(
        "data/estimated/pairs.parquet", lambda t: t.replace({"unit_cost": {10: 1000}})
    )
    forger.claim_other("basestock code")
    forger.commit()
    assert "production_cost comes to" in findings(audit(new)[0], "plan")["failed"]


def test_inputs_that_are_refused_fail_a_version(either):
    forger = Forger(either)
    forger.write(COSTS, forger.read(COSTS) + b"Z,North,much\n")
    forger.claim_other("basestock code")
    forger.commit()
    assert "are refused" in findings(audit(either)[0], "estimates")["failed"]


def test_a_record_that_contradicts_its_files_fails(either):
    forger = Forger(either)
    forger.record["plan"] |= {"total_cost": 1.0, "fill_rate": 0.999}
    forger.record["parameters"]["defaults"]["fill_rate"] = 0.999
    forger.commit()
    assert history(either)[-1]["total_cost"] == 1
    said = "\n".join(audit(either)[0].problems)
    assert "plan.total_cost as 1.0, against" in said
    assert "plan.fill_rate as 0.999, against" in said
    assert "parameters.defaults.fill_rate as 0.999, against 0.95" in said


def test_the_parameters_must_follow_from_params_yaml(either):
    forger = Forger(either)
    forger.replace("params.yaml", "fill_rate: 0.95", "fill_rate: 0.99")
    forger.claim_other("basestock code")
    forger.commit()
    (problem,) = without_recomputing(either).problems
    assert "defaults.fill_rate as 0.95, against 0.99 in params.yaml" in problem


def test_the_copy_of_the_previous_plan_must_be_that_versions(either):
    forger = Forger(either)
    forger.write("data/previous/stock.csv", forger.read("data/previous/stock.csv") + b"\n")
    forger.commit()
    assert without_recomputing(either).problems == [
        "data/previous/stock.csv is not the file of plan-0001."
    ]


def test_a_tag_that_was_moved_or_copied_fails(either):
    git(either, "tag", "--force", "--annotate", "-m", "Plan", "plan-0002", "plan-0001^{}")
    assert (
        "plan-0002 is on a commit that holds plan-0001" in without_recomputing(either).problems[0]
    )
    git(either, "update-ref", "refs/tags/plan-0002", "refs/tags/plan-0001")
    assert "a tag that was made as plan-0001" in without_recomputing(either).problems[1]
    git(either, "tag", "--force", "plan-0002", "HEAD")
    assert "lightweight" in without_recomputing(either).problems[0]


def test_an_object_that_git_replaces_fails(new):
    honest, forger = git(new, "rev-parse", "HEAD:reports/version.json"), Forger(new)
    forger.record["flow_run"] = "another"
    (new / "forged").write_bytes(forger.text())
    git(new, "replace", honest, git(new, "hash-object", "-w", "forged"))
    assert "`git replace`" in without_recomputing(new).problems[0]


@pytest.mark.long
def test_other_bytes_fail_only_under_the_same_software(new):
    forger = Forger(new)
    forger.write("reports/current/stock.csv", forger.read("reports/current/stock.csv") + b"\n")
    forger.commit()
    assert "different contents for 'reports/current/stock.csv'" in audit(new)[0].problems[0]
    forger.claim_other("numpy")
    forger.commit()
    (result,) = audit(new)
    assert (result.passed, result.reproduced, result.shown) == (True, False, "figures")
    assert "numpy 0.1 (now " in result.notes[0]
    assert "passed" not in findings(result, "bytes")


def nudged(file):
    """Return the bytes of an output file in which one figure is changed, or None if it has none."""
    if file.suffix == ".csv":
        table = read_table(file)
        filled = [c for c in table.select_dtypes("number") if table[c].notna().any()]
        if not filled:
            return None
        table.loc[table[filled[-1]].first_valid_index(), filled[-1]] += 1
        write_table(table, file)
    elif file.suffix == ".xlsx":
        with zipfile.ZipFile(BytesIO(file.read_bytes())) as old, zipfile.ZipFile(file, "w") as new:
            for name in old.namelist():
                part = old.read(name)
                new.writestr(name, part.replace(b"<v>1", b"<v>2", 1) if "sheet3" in name else part)
    elif file.suffix == ".json":
        file.write_text(json.dumps(json.loads(file.read_text()) | {"formula_cost": 1.0}))
    else:
        file.write_text(file.read_text().replace("North", "South", 1))
    return file.read_bytes()


@pytest.mark.long
def test_every_output_file_is_traced_to_the_plan_without_its_hash(either, tmp_path):
    repository, versions = open_versions(either)
    restore(repository, versions[-1], tmp_path / "stored", lambda _: True)
    run = Recomputation.of(versions[-1].record, tmp_path / "stored")
    check_estimates(run, Findings(Audit(""), "estimates"))
    missed = set()
    for file in sorted((run.stored / "reports/current").iterdir()):
        honest, result = file.read_bytes(), Audit("")
        if nudged(file):
            check_outputs(run, Findings(result, "outputs"))
            if file.name == "erp.csv":
                assert "plan.xlsx" not in " ".join(result.problems)
            if not any(file.name in problem for problem in result.problems):
                assert file.name in findings(result, "outputs")["not checked"]
                missed.add(file.name)
        file.write_bytes(honest)
    assert missed == (set() if run.same_code else {"report.html"})


SUMMARY = "reports/current/summary.json"


def restate(forger, steps=("solved", "explained"), **figures):
    """Change `figures` in the summary, the record and some `steps`' notes. Name other code."""
    forger.write(SUMMARY, json.dumps(json.loads(forger.read(SUMMARY)) | figures).encode())
    for name in (f"data/{place}/notes.json" for place in steps):
        notes = json.loads(forger.read(name))
        forger.write(name, json.dumps(notes | {"summary": notes["summary"] | figures}).encode())
    forger.record["plan"] |= {k: v for k, v in figures.items() if k in forger.record["plan"]}
    forger.claim_other("basestock code")
    forger.commit()


@pytest.mark.long
def test_lost_warnings_and_changed_headlines_are_found_under_other_code(tmp_path):
    folder = unpack(STORED / "format-3.tar.gz", tmp_path)
    forger, page = Forger(folder), "reports/current/report.html"
    summary = json.loads(forger.read(SUMMARY))
    honest, cost = forger.read(page), Money.of(summary).flow(summary["total_cost"], 4)
    forger.write(page, honest.replace(cost.split()[0].encode(), b"170,300"))
    restate(forger, steps=(), warnings=[])
    lost, changed = sorted(audit(folder)[0].problems, reverse=True)
    assert lost.startswith("summary.json lacks 5 warnings that the stored steps gave.")
    assert changed == f"report.html does not show the plan's total cost, which is {cost}."

    forger.write(page, honest.replace(b"Penang", b"Ipoh"))
    restate(forger, warnings=[])
    unchecked = findings(audit(folder)[0], "outputs")["not checked"]
    assert "warnings that this software gives" in unchecked
    assert "rest of report.html" in unchecked
    assert "or an edit would explain" in unchecked


def test_a_plan_from_history_cannot_be_called_optimal(tmp_path):
    folder = unpack(STORED / "format-3.tar.gz", tmp_path)
    forger = Forger(folder)
    restate(forger, status="optimal", gap=0.0, lower_bound=forger.record["plan"]["total_cost"])
    assert "counts only production and opening" in findings(audit(folder)[0], "plan")["failed"]


@pytest.mark.long
def test_a_cheaper_plan_refutes_a_bound(small, monkeypatch):
    """A defective search keeps B at the busier plant, and calls that plan optimal."""
    solve = step.solve_network

    def pinned(network, *rest):
        return solve(replace(network, min_share=np.array([0, 0, 1.0, 0, 0])), *rest)

    with monkeypatch.context() as patch:
        patch.setattr(step, "solve_network", pinned)
        publish(small, "search.effort=0.05")
    forger = Forger(small)
    restate(forger)
    assert "finds a plan that costs" in findings(audit(small)[0], "figures")["failed"]
    restate(forger, bound_basis="numerical", status="feasible")
    assert "no release of its format" in findings(audit(small)[0], "plan")["failed"]


def test_other_code_from_the_auditors_own_commit_is_reported(new, monkeypatch):
    ours = installation().model_copy(update={"commit": "c0ffee", "modified": False})
    monkeypatch.setattr(record_fields, "installation", lambda: ours)
    forger = Forger(new)
    forger.claim_other("basestock code")
    for modified in (True, False):
        forger.record["installation"] |= {"commit": "c0ffee", "modified": modified}
        forger.commit()
        said = findings(without_recomputing(new), "record").get("not checked", "")
        assert ("contradicts this installation" in said) != modified
