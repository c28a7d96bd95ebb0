import numpy as np

from fleetsim.network.units import cost_length_m, cost_limit, cost_time_s, edge_costs, on_grid_s


def cost(time_s, length_m):
    return edge_costs(np.array([time_s]), np.array([length_m]))[0]


def test_the_cost_of_a_path_holds_the_sums_of_its_times_and_lengths():
    total = cost(0.1, 12.344) + cost(7.5, 100.0)
    assert (cost_time_s(total), cost_length_m(total)) == (on_grid_s(0.1) + 7.5, 112.34)


def test_costs_are_positive_and_order_by_time_and_then_length():
    assert 0 < cost(0.0, 0.0) < cost(1.0, 5.0) < cost(1.0, 2e7) < cost(1.001, 0.0)


def test_a_limit_admits_its_own_time_at_any_length_and_nothing_slower():
    assert cost(60.0, 2e7) <= cost_limit(60.0) < cost(60.001, 0.0) < cost_limit(np.inf)
