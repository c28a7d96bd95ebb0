from tests.support import requests_of, simulate, street, vehicles_at


def rebalancing(result):
    moves = result.moves[result.moves.purpose == "rebalance"]
    return moves[["vehicle_id", "from_node", "to_node"]].values.tolist()


LATER = (3000, 0, 1)


def test_idle_vehicles_go_to_unassigned_requests_at_the_least_total_time():
    # Nearest first would send vehicle 0 to node 8, and vehicle 1 all the way to node 1.
    requests = requests_of((0, 8, 9), (0, 1, 0), LATER, max_wait_s=[0, 0, 300])
    result = simulate(street(20), requests, vehicles_at(6, 11, 19))
    assert sorted(rebalancing(result)) == [[0, 6, 1], [1, 11, 8]]
    assert result.vehicles.rebalance_distance_m.tolist() == [2500, 1500, 0]


def test_a_vehicle_on_its_way_turns_off_for_a_rider():
    requests = requests_of((0, 9, 8), (100, 1, 0), max_wait_s=[0, 300])
    result = simulate(street(), requests, vehicles_at(0))
    assert rebalancing(result) == [[0, 0, 2]]
    assert result.requests.pickup_time_s[1] == 180


def test_with_none_an_idle_vehicle_stays():
    requests = requests_of((0, 9, 8), max_wait_s=[0])
    assert simulate(street(), requests, vehicles_at(0), {"rebalance.policy": "none"}).moves.empty
