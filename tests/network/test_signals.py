import pytest

from fleetsim import InputError
from tests.network.osm_maps import elements, in_each_source, network_of, write_osm

LIGHT = "highway=traffic_signals"
TWO_WAY = "oneway=no maxspeed=36"


def street(signals):
    """Return a street of 1,000 m and 100 s. A node's id is its metres from the west end."""
    nodes = sorted({0, 1000, *signals})
    return elements({node: (node, 0) for node in nodes}, {1: (nodes, TWO_WAY)}, node_tags=signals)


def there_and_back_s(network, ends=(0, 1000)):
    return tuple(round(network.travel_time_s(*trip)) for trip in (ends, ends[::-1]))


@pytest.mark.parametrize(
    ("signals", "times_s"),
    [
        ({500: LIGHT}, (120, 120)),
        ({1000: LIGHT}, (120, 100)),
        ({300: LIGHT, 600: LIGHT}, (140, 140)),
        ({500: LIGHT, 545: LIGHT}, (140, 140)),
        ({500: LIGHT, 515: "", 535: LIGHT}, (120, 120)),
        ({500: f"{LIGHT} traffic_signals:direction=forward"}, (120, 100)),
        ({500: f"{LIGHT} direction=backward"}, (100, 120)),
        ({500: f"{LIGHT} direction=NE"}, (120, 120)),
        ({490: f"{LIGHT} direction=forward", 510: f"{LIGHT} direction=backward"}, (120, 120)),
        ({490: f"{LIGHT} direction=backward", 510: f"{LIGHT} direction=forward"}, (120, 120)),
        ({200: LIGHT, 500: f"{LIGHT} traffic_signals=emergency"}, (120, 120)),
        ({200: LIGHT, 500: "highway=crossing crossing=traffic_signals"}, (120, 120)),
    ],
)
def test_each_junction_whose_signals_face_the_driver_costs_one_delay(tmp_path, signals, times_s):
    for source, network in in_each_source(tmp_path, street(signals), signal_delay_s=20):
        assert there_and_back_s(network) == times_s, source


def test_crossing_or_joining_a_dual_carriageway_costs_one_delay(tmp_path):
    places_m = {1: (-200, 0), 2: (0, 0), 3: (20, 0), 4: (220, 0)}
    places_m |= {5: (10, 300), 6: (10, -300), 7: (10, 400), 8: (10, -400)}
    ways = {
        1: ([1, 2, 3, 4], TWO_WAY),
        2: ([5, 2, 6, 3, 5], "oneway=yes maxspeed=36"),
        3: ([5, 7], TWO_WAY),
        4: ([6, 8], TWO_WAY),
    }
    path = write_osm(tmp_path, elements(places_m, ways, node_tags={2: LIGHT, 3: LIGHT}))
    plain, delayed = network_of(path), network_of(path, signal_delay_s=20)
    for trip in ((one, other) for one in (1, 4, 7, 8) for other in (1, 4, 7, 8) if one != other):
        assert delayed.travel_time_s(*trip) - plain.travel_time_s(*trip) == pytest.approx(20)


def test_the_speed_factor_does_not_scale_the_delay(tmp_path):
    path = write_osm(tmp_path, street({500: LIGHT}))
    assert there_and_back_s(network_of(path, signal_delay_s=20, speed_factor=0.5)) == (220, 220)
    assert there_and_back_s(network_of(path)) == (100, 100)


def test_a_map_without_signals_refuses_the_delay(tmp_path):
    with pytest.raises(InputError, match=r"signal_delay_s does not apply.*highway=traffic_signals"):
        network_of(write_osm(tmp_path, street({500: "highway=stop"})), signal_delay_s=20)
