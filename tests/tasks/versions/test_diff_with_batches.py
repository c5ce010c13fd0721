"""`run`, `diff` and `audit` on versions with changeovers and periodic releases."""

import pandas as pd
import pytest
from pytest import approx

from basestock import audit, diff, history

from past_orders import swinging
from workspaces import SMALL, basestock, make_workspace, publish

pytestmark = pytest.mark.long
QUICK = ["search.effort=0.02", "model.stock_levels=formula"]


def plants(hours, cost):
    rows = (f"{name},14,{hours} h,{cost}\n" for name in ("North", "South"))
    return "facility,rate,setup_time,setup_cost\n" + "".join(rows)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """No batches, then changeovers, longer ones, dearer ones, and a weekly release."""
    pins = "product,facility\nA,North\nB,North\n"
    folder = make_workspace(tmp_path_factory.mktemp("versions") / "plans", **SMALL, pins=pins)
    for hours, cost in ((0, 0), (4, 0), (12, 0), (12, 100)):
        publish(folder, *QUICK, facilities=plants(hours, cost))
    publish(folder, *QUICK, "model.review_days=7")
    return folder


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (1, 2, "capacity"),
        (2, 1, "capacity"),
        (2, 3, "capacity"),
        (3, 4, "costs"),
        (4, 5, "decisions"),
    ],
)
def test_a_single_change_is_put_down_to_its_cause(folder, old, new, cause):
    found = diff(folder, old, new)
    change, causes = found["cost"]["change"], found["cost"]["causes"]
    assert (change > 0) == (new > old)
    assert sum(causes.values()) == approx(change)
    assert causes[cause] == approx(change, rel=0.25)
    assert any(("Only the" if 1 in (old, new) else "Both") in note for note in found["notes"])


def test_changed_inputs_and_batches_are_listed(folder):
    found = diff(folder, 1, 5)
    assert {(row["from"], row["to"]) for row in found["setup_time"]} == {(0, 0.5)}
    assert {(row["from"], row["to"]) for row in found["setup_cost"]} == {(0, 100)}
    stock = pd.read_csv(folder / "reports/current/stock.csv").set_index("product")
    for column, wanted in (
        ("reorder_point", stock["reorder_point"]),
        ("batch_size", stock["batch_size"][stock["batch_size"] > 1]),
    ):
        assert {row["product"]: row["to"] for row in found[column]} == wanted.to_dict() != {}
    printed = basestock("diff", folder, "--from", 1).stdout
    assert "Reorder point changed, in units (3)" in printed
    assert "A at North: 0 to 100" in printed


def test_only_a_change_makes_a_version_and_it_passes_its_audit(folder):
    publish(folder, *QUICK, "model.review_days=7")
    assert len(history(folder)) == 5
    (found,) = audit(folder)
    assert (found.passed, found.reproduced) == (True, True)


def test_from_history_a_longer_changeover_is_all_put_down_to_capacity(tmp_path):
    folder = swinging(tmp_path / "plans")
    costs = pd.read_csv(folder / "data/raw/costs.csv").drop_duplicates("product", keep="last")
    costs.to_csv(folder / "data/raw/costs.csv", index=False)  # so that no product can move
    for hours in (1, 6):
        rows = "".join(f"{name},600,{hours} h\n" for name in "ABC")
        publish(folder, "search.effort=0.02", facilities="facility,rate,setup_time\n" + rows)
    cost = diff(folder)["cost"]
    assert cost["causes"]["capacity"] == approx(cost["change"], abs=1e-6)
    assert cost["change"] > 0
    (found,) = audit(folder)
    assert (found.passed, found.reproduced) == (True, True)
