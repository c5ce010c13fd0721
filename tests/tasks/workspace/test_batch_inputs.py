"""Changeovers and batch limits, from the input tables to the network."""

import io

import pandas as pd
import pytest
from pytest import approx

from basestock import InputError, check_workspace, network_from_arrays
from basestock.params import load_params
from basestock.tasks.in_memory import estimate_workspace
from basestock.tasks.planning.network import assemble

from workspaces import SMALL, faults_of, make_workspace, places


def plants(header, cell):
    return f"facility,rate,{header}\nNorth,8,{cell}\nSouth,6,\n"


def costs(**columns):
    """The pairs are A at North and South, B at North and South, and C at South."""
    return pd.read_csv(io.StringIO(SMALL["costs"])).assign(**columns)


def network(folder, **tables):
    params = load_params(make_workspace(folder, **{**SMALL, **tables}))
    return assemble(estimate_workspace(folder, params), params)


def warnings(folder, **tables):
    return " ".join(check_workspace(make_workspace(folder, **{**SMALL, **tables}))["warnings"])


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("setup_time", "0.0625"),
        ("setup_time", "90 min"),
        ("Setup time", "1:30"),
        ("Set-up time (h)", "1.5"),
        ("Setup Time [min]", "90"),
        ("Setup time (min)", "1.5 h"),
        ("Setup time (mm:ss)", "90:00"),
    ],
)
def test_a_setup_time_takes_its_unit_from_the_cell_or_else_the_header(tmp_path, header, cell):
    found = network(tmp_path, facilities=plants(header, cell)).setup_time
    assert found * 24 == approx([1.5, 0, 1.5, 0, 0])


def test_a_column_that_is_named_in_the_settings_keeps_its_unit(tmp_path):
    params = "inputs: {facilities: {columns: {setup_time: Setup (h)}}}"
    net = network(tmp_path, params=params, facilities=plants("Setup (h)", 6))
    assert net.setup_time[0] == approx(0.25)


@pytest.mark.parametrize("header", ["Setup time (h/week)", "Setup time (shifts)"])
def test_a_header_whose_unit_is_no_duration_is_refused(tmp_path, header):
    make_workspace(tmp_path, **{**SMALL, "facilities": plants(header, 2)})
    assert [fault.column for fault in faults_of(tmp_path)] == [header]


def test_costs_win_even_with_zero_and_closed_time_stretches_only_the_time(tmp_path):
    net = network(
        tmp_path,
        facilities=plants("availability,working_days,setup_time,setup_cost", "0.5,Mon-Fri,0.1,40"),
        costs=costs(
            setup_time=[0, 0.2, None, None, None],
            setup_cost=[0, 7, None, None, None],
            min_batch=[None, 10, 0, None, None],
            batch_multiple=[None, 4, 0.5, None, None],
        ),
    )
    assert net.setup_time == approx([0, 0.2, 0.1 / 0.5 / (5 / 7), 0, 0])
    assert net.setup_cost.tolist() == [0, 7, 40, 0, 0]
    assert net.min_batch.tolist() == [0, 10, 0, 0, 0]
    assert net.batch_multiple.tolist() == [0, 4, 0.5, 0, 0]


@pytest.mark.parametrize(
    ("column", "cell"),
    [
        ("setup_time", "-5 min"),
        ("setup_cost", "-1"),
        ("min_batch", "-1"),
        ("batch_multiple", "0"),
        ("batch_multiple", "pallet"),
    ],
)
def test_an_impossible_value_is_a_fault_with_its_place(tmp_path, column, cell):
    make_workspace(tmp_path, **{**SMALL, "costs": costs(**{column: ["", cell, "", "", ""]})})
    assert places(faults_of(tmp_path)) == {("costs.csv", 3, column, cell)}


@pytest.mark.parametrize(
    ("header", "ours"),
    [
        ("Setup", "setup_time"),
        ("Changeover (min)", "setup_time"),
        ("Setup time \uff08min\uff09", "setup_time"),
        ("Changeover cost", "setup_cost"),
        ("Lot size", "min_batch"),
        ("MOQ", "min_batch"),
        ("Rounding value", "batch_multiple"),
    ],
)
def test_a_header_that_only_resembles_ours_is_pointed_out_and_not_read(tmp_path, header, ours):
    assert not network(tmp_path, costs=costs(**{header: 30})).has_batch_terms
    (warning,) = (text for text in check_workspace(tmp_path)["warnings"] if repr(header) in text)
    assert f"inputs.costs.columns.{ours}" in warning


@pytest.mark.parametrize(
    ("header", "cell", "warned"),
    [
        ("Setup time", "30", True),
        ("Setup time", "0.02", False),
        ("Setup time", "2 days", False),
        ("Setup time (days)", "2", False),
    ],
)
def test_a_long_changeover_without_a_unit_is_pointed_out(tmp_path, header, cell, warned):
    assert ("30 days in row 2" in warnings(tmp_path, facilities=plants(header, cell))) == warned


def test_a_least_batch_beyond_the_cover_limit_is_pointed_out(tmp_path):
    limits = costs(min_batch=[None, 100, None, None, None], batch_multiple=[1, 24, 1, 1, 1])
    assert "least batch" not in warnings(tmp_path, costs=limits)
    text = warnings(tmp_path, costs=limits, params="defaults: {max_cover_days: 10}")
    assert "row 3 of data/raw/costs.csv, it is 120 units" in text


def test_arrays_give_the_same_terms_with_zero_for_none():
    given = {"demand_rate": [1, 2], "production_rate": [9, 9], "unit_cost": 1, "holding_cost": 1}
    given["fill_rate"] = 0.9
    assert not network_from_arrays(**given).has_batch_terms
    net = network_from_arrays(
        **given, setup_time=[[0.1, 0.2]], setup_cost=5, min_batch=[3, 0], batch_multiple=[0, 6]
    )
    assert (net.setup_time.tolist(), net.setup_cost.tolist()) == ([0.1, 0.2] * 2, [5] * 4)
    assert (net.min_batch.tolist(), net.batch_multiple.tolist()) == ([3, 3, 0, 0], [0, 0, 6, 6])
    with pytest.raises(InputError, match="setup_time"):
        network_from_arrays(**given, setup_time=-1)
