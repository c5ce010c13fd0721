"""Planning when the previous version cannot be read."""

import shutil

import pytest

from basestock import BasestockError, audit, check_workspace

from workspaces import SMALL, make_workspace, publish

LATER = "search.effort=0.05", "as_of=2026-11-30"


def about_the_first(warnings):
    return [text for text in warnings if "plan-0001 cannot be read" in text]


@pytest.mark.long
def test_an_unreadable_previous_plan_is_a_warning_that_the_audit_repeats(tmp_path):
    folder = make_workspace(tmp_path / "plans", **SMALL)
    publish(folder, "search.effort=0.05", "as_of=2026-10-31")
    shutil.rmtree(folder / "reports/current")
    lost = shutil.move(folder / ".dvc/cache", tmp_path / "cache")

    with pytest.raises(BasestockError, match=r"(?s)cannot be read.*plan-0001 is damaged"):
        check_workspace(folder, [*LATER, "moves.against=last_version"])
    (warning,) = about_the_first(check_workspace(folder, LATER)["warnings"])
    assert warning in publish(folder, *LATER).summary["warnings"]

    # The version keeps its bytes, although the previous plan has come back since.
    shutil.copytree(lost, folder / ".dvc/cache", dirs_exist_ok=True, copy_function=shutil.move)
    (result,) = audit(folder)
    assert (result.problems, result.shown) == ([], "bytes")
    assert not any("data/previous" in check.detail for check in result.checks)
    again = publish(folder, *LATER)
    assert (again.version, about_the_first(again.summary["warnings"])) == ("plan-0003", [])
