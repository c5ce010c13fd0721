"""`diff` and `audit` on versions whose stock levels come from history."""

import pandas as pd
import pytest
from pytest import approx

from basestock import audit, diff

from past_orders import QUICK, swinging
from workspaces import publish

pytestmark = pytest.mark.long


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Four versions: the formulas, then history, then another month, then a higher target."""
    folder = swinging(tmp_path_factory.mktemp("versions") / "plans", speed=1.3)
    costs = pd.read_csv(folder / "data/raw/costs.csv").drop_duplicates("product", keep="last")
    costs.to_csv(folder / "data/raw/costs.csv", index=False)  # so that no product can move
    plants = "facility,rate\nA,400\nB,400\nC,400\n"
    publish(folder, *QUICK, "as_of=2025-11-30", "model.stock_levels=formula", facilities=plants)
    publish(folder, *QUICK, "as_of=2025-11-30")
    publish(folder, *QUICK, "as_of=2025-12-31")
    publish(folder, *QUICK, "as_of=2025-12-31", "defaults.fill_rate=0.99")
    return folder


@pytest.mark.parametrize(
    ("old", "cause", "note"),
    [
        (1, "decisions", "Only the newer version takes its stock levels from history"),
        (2, "demand", "Both versions take their stock levels from history"),
        (3, "costs", "Both versions take their stock levels from history"),
    ],
)
def test_a_single_change_is_put_down_to_its_cause(folder, old, cause, note):
    found = diff(folder, str(old), str(old + 1))
    change, causes = found["cost"]["change"], found["cost"]["causes"]
    assert abs(change) > 0.01
    assert causes == approx(dict.fromkeys(causes, 0) | {cause: change}, abs=1e-6)
    assert any(note in each for each in found["notes"])


def test_the_demand_that_is_compared_is_the_forecast(folder):
    forecast = pd.read_csv(folder / "reports/current/forecast.csv").groupby("product")["rate"]
    changed = {row["product"]: row["to"] for row in diff(folder, "2", "3")["demand"]}
    assert changed
    assert changed == approx(forecast.first()[list(changed)].to_dict())


def test_an_audit_recomputes_the_plan(folder):
    (found,) = audit(folder)
    assert (found.passed, found.reproduced) == (True, True)
