"""From a plan's tables back to arrays on a network."""

from __future__ import annotations

import numpy as np
import pandas as pd

from basestock.errors import Fault, InputError, listed
from basestock.solvers.problem.arrays import Floats, Ints
from basestock.solvers.problem.network import Network
from basestock.solvers.problem.policy import Policy
from basestock.tasks.common.tables import PAIR, PLACE
from basestock.tasks.planning.plan import WAREHOUSE

CUSTOMER = ["product", "customer_class"]


def pair_names(net: Network) -> pd.DataFrame:
    names = np.take(net.products, net.product), np.take(net.facilities, net.facility)
    return pd.DataFrame(dict(zip(PAIR, names, strict=True)))


def customer_names(net: Network) -> pd.DataFrame:
    names = np.take(net.products, net.customers.product), np.array(net.customers.name)
    return pd.DataFrame(dict(zip(CUSTOMER, names, strict=True)))


def locate(known: pd.DataFrame, rows: pd.DataFrame, key: list[str]) -> Ints:
    """Where each row stands among the known ones, or −1."""
    index = pd.MultiIndex.from_frame(known[key])
    return np.asarray(index.get_indexer(pd.MultiIndex.from_frame(rows[key])), np.intp)


def shares_on(net: Network, shares: pd.DataFrame) -> Floats:
    """A table of product, facility and share as an array by pair. Unknown pairs are dropped."""
    result, pair = np.zeros(len(net.product)), locate(pair_names(net), shares, PAIR)
    result[pair[pair >= 0]] = shares["share"].to_numpy(float)[pair >= 0]
    return result


def policy_of(
    net: Network,
    central: bool,
    allocation: pd.DataFrame,
    stock: pd.DataFrame,
    point_classes: pd.DataFrame,
) -> Policy:
    """Raises `InputError` unless the tables cover exactly the network's demand."""
    customers = customer_names(net)
    routes = allocation.assign(location=WAREHOUSE if central else allocation["facility"])
    customer, pair = locate(customers, routes, CUSTOMER), locate(pair_names(net), routes, PAIR)
    point_class, point = (
        locate(point_classes, routes, [*PLACE, CUSTOMER[1]]),
        locate(stock, point_classes, PLACE),
    )
    strays = set(routes.loc[np.min([customer, pair, point_class], axis=0) < 0, "product"])
    strays |= set(customers["product"].drop(customer[customer >= 0]))
    strays |= set(point_classes.loc[point < 0, "product"])
    if strays or np.any(np.diff(point) < 0):
        which = f" for {listed(sorted(strays))}" if strays else ""
        raise InputError([Fault("plan", f"does not fit the present inputs{which}; plan again")])

    order, point_pair = np.argsort(customer, kind="stable"), np.zeros(len(stock), np.intp)
    point_pair[point[point_class]] = pair
    return Policy(
        route_customer=customer[order],
        route_pair=pair[order],
        route_share=np.asarray(routes["share"], np.float64)[order],
        route_class=point_class[order],
        class_point=point,
        class_customer=locate(customers, point_classes, CUSTOMER),
        priority=np.asarray(point_classes["priority"], np.intp) - 1,
        reserve=np.asarray(point_classes["reserve"], np.float64),
        point_pair=point_pair,
        level=np.asarray(stock["base_stock"], np.float64),
        central=central,
    )
