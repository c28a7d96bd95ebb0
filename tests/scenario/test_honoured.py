"""Forgetting to declare a key or a column is safe: every policy refuses it."""

import math

import pytest
from pydantic import Field

from fleetsim import InputError, Scenario
from fleetsim.demand import recognition
from fleetsim.demand.loading import load_demand
from fleetsim.fleet import vehicles
from fleetsim.fleet.roster.times import read_roster
from fleetsim.scenario.demand import COLUMNS, MODEL_COLUMNS
from fleetsim.scenario.dispatch import POLICY_SETTINGS, common
from fleetsim.scenario.dispatch.on_demand import CustomSettings
from fleetsim.scenario.dispatch.rtv import RtvSettings
from fleetsim.scenario.honoured import EVERY_POLICY
from fleetsim.scenario.rebalance import RebalanceSettings
from fleetsim.scenario.section import Section
from fleetsim.scenario.service import ServiceSettings
from tests.support import requests_of, street, vehicles_at

KINDS = {**POLICY_SETTINGS, "mine:Dispatcher": CustomSettings}
REBALANCERS = ("none", "unserved", "forecast", "every_window", "mine:Rebalancer")


class ServiceWithBreaks(ServiceSettings):
    break_s: float = 0.0


class RebalanceWithParking(RebalanceSettings):
    parking: bool = False


class Charging(Section):
    plugs: list[int] = Field(default_factory=list)


class LaterScenario(Scenario):
    """A scenario with keys that someone has added, and that no policy declares."""

    weather: str = "dry"
    service: ServiceWithBreaks = ServiceWithBreaks()
    rebalance: RebalanceWithParking = RebalanceWithParking()
    charging: Charging = Charging()


@pytest.fixture(params=KINDS)
def policy(request):
    hub = {"dispatch.hub_node": 0} if request.param == "rsvp" else {}
    return {"dispatch.policy": request.param, **hub}


@pytest.mark.parametrize(
    ("key", "default", "value"),
    [("service.break_s", 0, 1800), ("charging.plugs", [], [7]), ("weather", "dry", "snow")],
)
def test_every_policy_refuses_a_new_key_or_section(policy, key, default, value):
    LaterScenario.from_settings({**policy, key: default})
    with pytest.raises(InputError, match=rf"{key} is .* cannot honour\. .*--set {key}=\)\.$"):
        LaterScenario.from_settings({**policy, key: value})


def test_a_new_key_works_with_the_one_policy_that_declares_it(monkeypatch):
    monkeypatch.setattr(RtvSettings, "honours", RtvSettings.honours | {"charging.plugs"})
    scenario = LaterScenario.from_settings({"charging.plugs": [7]})
    assert scenario.charging.plugs == [7]
    with pytest.raises(InputError, match=r"or change dispatch\.policy to rtv\.$"):
        scenario.with_settings({"dispatch.policy": "insertion"})
    scenario.with_settings({"dispatch.policy": "insertion", "charging.plugs": None})


def test_a_dispatch_key_that_all_policies_inherit_must_be_declared_too(policy, monkeypatch):
    monkeypatch.setattr(common, "EVERY_POLICY", EVERY_POLICY - {"dispatch.window_s"})
    with pytest.raises(InputError, match=r"dispatch\.window_s is 45\.0, .* cannot honour"):
        Scenario.from_settings({**policy, "dispatch.window_s": 45})


@pytest.mark.parametrize("rebalancer", REBALANCERS)
def test_every_rebalancing_policy_refuses_a_new_key(rebalancer):
    scenario = LaterScenario.from_settings({"rebalance.policy": rebalancer})
    assert "parking" not in scenario.to_toml()
    with pytest.raises(InputError, match=f"the {rebalancer} policy cannot honour parking"):
        scenario.with_settings({"rebalance.parking": True})


def test_every_policy_refuses_a_new_column_of_requests(policy, monkeypatch):
    monkeypatch.setattr(recognition, "COLUMNS", (*COLUMNS, "bicycles"))
    scenario, trips = Scenario.from_settings(policy), requests_of((0, 1, 2), (0, 2, 3))
    assert len(load_demand(scenario, street(), trips.assign(bicycles=None)).requests) == 2
    with pytest.raises(InputError, match=r"row 2: bicycles is '1'; .* cannot honour it"):
        load_demand(scenario, street(), trips.assign(bicycles=["", "1"]))


def test_every_policy_refuses_a_new_column_of_vehicles(policy, monkeypatch):
    def read_roster_and_ramps(table, *others):
        table.text("ramp")
        return read_roster(table, *others)

    scenario, network = Scenario.from_settings(policy), street()
    demand = load_demand(scenario, network, requests_of((0, 1, 2)))

    def load(ramps):
        return vehicles.load_vehicles(scenario, network, demand, vehicles_at(0, 1, ramp=ramps))

    assert "columns not used: ramp" in load(["", "yes"]).notes[0]
    monkeypatch.setattr(vehicles, "read_roster", read_roster_and_ramps)
    assert len(load(["", ""])) == 2
    with pytest.raises(InputError, match=r"row 2: ramp is 'yes'; .* cannot honour it"):
        load(["", "yes"])


@pytest.mark.parametrize("column", [{"end_time": "17:00"}, {"depot_node": 3}])
@pytest.mark.parametrize("name", ["carpool", "meeting_points"])
def test_drivers_have_no_shifts(name, column):
    scenario, network = Scenario.from_settings({"dispatch.policy": name}), street()
    demand = load_demand(scenario, network, requests_of((0, 1, 2)))
    table = vehicles_at(0, end_node=5, end_time=math.inf)
    assert len(vehicles.load_vehicles(scenario, network, demand, table, drivers=True)) == 1
    with pytest.raises(InputError, match=rf"row 1: {next(iter(column))} is .* cannot honour it"):
        vehicles.load_vehicles(scenario, network, demand, table.assign(**column), drivers=True)


def test_cells_that_ask_for_nothing_suit_every_policy(policy):
    scenario = Scenario.from_settings(policy)
    limits = {name: getattr(scenario.service, name) for name in ("max_walk_s", "max_delay_ratio")}
    trips = requests_of((60, 1, 2), willing=True, booking_time=60, **limits)
    demand = load_demand(scenario, street(), trips)
    assert (len(demand.requests), demand.notes) == (1, [])


def test_the_declared_names_are_exactly_the_keys_and_request_columns_that_exist():
    sections = Scenario._sections(common.DispatchSettings)
    del sections["rebalance"]
    names = {f"{name}.{key}" for name, kind in sections.items() for key in kind.model_fields}
    names |= {
        "seed",
        "rebalance.policy",
        *(f"requests.{column}" for column in (*COLUMNS, *MODEL_COLUMNS)),
    }
    declared = EVERY_POLICY.union(*(kind.honours for kind in KINDS.values()))
    assert {name for name in declared if not name.startswith("vehicles.")} == names
