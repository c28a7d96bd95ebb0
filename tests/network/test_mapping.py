import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.network.loading import load_network
from tests.advice import advised

NODES = "node_id,lat,lon\n1,52,4\n2,52.009,4\n3,52.009,4.0146\n"
TRIANGLE = "from_node,to_node,length_m,travel_time_s,oneway\n1,2,1e3,60,no\n2,3,1e3,60,no\n"
TRIANGLE += "1,3,1500,200,no\n"


@pytest.fixture
def load(tmp_path):
    def load(edges, nodes=NODES, turns=None, **settings):
        for name, text in (("nodes", nodes), ("edges", edges), ("banned_turns", turns)):
            if text:
                (tmp_path / f"{name}.csv").write_text(text)
        dotted = {f"network.{key.removeprefix('network.')}": to for key, to in settings.items()}
        return load_network(Scenario.from_settings({"network.path": tmp_path} | dotted).network)

    return load


def test_any_headings_and_units_can_be_mapped(load):
    network = load(
        "Von,Nach,Länge km,V0,Beide\nA,B,1,10,yes\n",
        "Nr,Ost,Nord\nA,600000,5760000\nB,600000,5761000\n",
        crs="EPSG:32631",
        columns={"node_id": "Nr", "x": "Ost", "y": "Nord", "from_node": "Von", "to_node": "Nach"}
        | {"length": "Länge km", "speed": "V0", "two_way": "Beide"},
        units={"length": "Kilometres", "speed": "m/s"},
    )
    assert network.edges[["length_m", "travel_time_s"]].to_numpy().tolist() == [[1000, 100]] * 2


@pytest.mark.parametrize(
    ("settings", "time_s"),
    [
        ({}, 60),
        ({"units": {"travel_time": "min"}}, 3600),
        ({"columns": {"travel_time": "peak"}}, 2),
        ({"columns": {"travel_time_min": "peak"}}, 120),
        ({"columns": {"travel_time": False}}, 72),
        ({"columns": {"travel_time": False}, "units": {"speed": "mph"}}, 72 / 1.609344),
        ({"columns": {"travel_time": False, "speed": "peak"}}, 1800),
    ],
)
def test_a_chosen_column_or_unit_goes_before_the_table_s_own(load, settings, time_s):
    edges = "from_node,to_node,length_m,travel_time_s,peak,maxspeed,oneway\n1,2,1000,60,2,50,no\n"
    assert load(edges, **settings).travel_time_s(1, 2) == pytest.approx(time_s, abs=1e-3)


def test_a_speed_that_states_its_unit_keeps_it(load):
    edges = "from_node,to_node,length_m,maxspeed\n1,2,1000,36 km/h\n2,1,1609.344,60\n"
    assert load(edges, units={"speed": "mph"}).edges["travel_time_s"].tolist() == [100, 60]


def test_the_advice_on_a_mapped_column_s_unit_works(load):
    edges = "from_node,to_node,LEN,MINS,oneway\n1,2,3281,2,no\n"
    columns = {"length": "LEN", "travel_time": "MINS"}
    warned = " ".join(load(edges, columns=columns).notes)
    assert "rename" not in warned
    network = load(edges, columns=columns, **advised(warned)[0], **advised(warned)[1])
    assert network.edges.loc[0, ["length_m", "travel_time_s"]].tolist() == [1000.05, 120]


def test_the_advice_on_a_missing_column_works(load):
    edges = "from_node,to_node,LEN,travel_time_s,oneway\n1,2,1000,60,no\n"
    with pytest.raises(InputError) as refusal:
        load(edges)
    ((key, _),) = advised(refusal.value)[0].items()
    assert load(edges, **{key: "LEN"}).edges["length_m"][0] == 1000


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"columns": {"lenght": "L"}}, "no column lenght.*one of from_node"),
        ({"columns": {"length": "lengthm"}}, "no such column.*Did you mean length_m"),
        ({"columns": {"length": 3}}, "a heading in quotes"),
        ({"columns": {"x": "a", "lon": "b"}}, "x and lon say the same"),
        ({"columns": {"travel_time": "oneway"}}, "row 1: oneway is 'no'"),
        ({"columns": 5}, 'columns applies only with generate = "grid"'),
        ({"columns": "length"}, "columns is 'length'.*or a table such as"),
        ({"units": {"length": "furlong"}}, "one of m, km, ft, mi"),
        ({"units": {"width": "m"}}, "width has no unit"),
        ({"units": "ft"}, "give each measure its unit"),
        ({"units": {"speed": "mph"}}, "no column is read as speed"),
        ({"layer": "roads"}, "network.layer is for"),
    ],
)
def test_bad_mappings_are_refused(load, settings, message):
    with pytest.raises(InputError, match=message):
        load(TRIANGLE, **settings)


def test_columns_is_still_the_width_of_the_grid():
    grid = {"network": {"generate": "grid", "rows": 2, "columns": 3}}
    assert len(load_network(Scenario.from_settings(grid).network)) == 6
    for key, value in (("columns", {"length": "L"}), ("units", {"length": "ft"})):
        with pytest.raises(InputError, match=f"{key} applies only with a path"):
            Scenario.from_settings({"network": {"generate": "grid", key: value}})


def test_a_mapping_survives_the_scenario_s_own_file(tmp_path):
    settings = {"path": tmp_path, "columns": {"length": "L", "oneway": False}}
    scenario = Scenario.from_settings({"network": settings, "network.units.length": "feet"})
    (tmp_path / "again.toml").write_text(scenario.to_toml())
    again = Scenario.load(tmp_path / "again.toml").network
    assert (again.columns, again.units) == (settings["columns"], {"length": "ft"})


def test_a_system_s_name_may_be_spelt_loosely(load):
    graph = load(TRIANGLE).to_networkx()
    graph.graph["crs"] = "WGS84"
    assert Network.from_networkx(graph).travel_time_s(1, 3) == 120


def test_a_sketch_in_whole_numbers_may_be_local(load):
    assert load(TRIANGLE, "node_id,x,y\n1,0,0\n2,0,1\n3,1,1\n", crs="local").crs == "local"


def test_a_table_that_only_looks_like_gmns_keeps_its_speed(load):
    nodes = "node_id,x_coord,y_coord\n1,4,52\n2,4,52.009\n"
    edges = "from_node_id,to_node_id,length_m,speed\n1,2,1000,36\n2,1,1000,36\n"
    assert load(edges, nodes).travel_time_s(1, 2) == 100


def test_a_graph_takes_no_mapping(load):
    with pytest.raises(InputError, match=r"network\.units is for tables and layers"):
        Network.from_networkx(load(TRIANGLE).to_networkx(), units={"length": "ft"})


def test_a_turns_table_bans_its_rows(load):
    network = load(TRIANGLE, turns="From,Via,To\n1,2,3\n1,1,3\n")
    assert network.banned_turns == ((1, 2, 3),)
    assert (network.travel_time_s(1, 3), network.travel_time_s(3, 1)) == (200, 120)
    assert "ban nothing, such as that by the nodes 1, 1, 3" in " ".join(network.notes)
    assert network.files[-1].name == "banned_turns.csv"
    assert load(TRIANGLE, turn_restrictions=False).travel_time_s(1, 3) == 120


def test_a_longer_ban_has_a_row_for_each_node_as_in_a_run_s_folder(load):
    network = load(TRIANGLE, turns="turn,node_id\nb,1\nb,2\nb,3\nb,1\na,3\na,2\na,1\n")
    assert network.banned_turns == ((1, 2, 3, 1), (3, 2, 1))


def test_a_table_of_turning_counts_bans_nothing(load, tmp_path):
    (tmp_path / "turns.csv").write_text("from_node,via_node,to_node,volume\n1,2,3,400\n")
    assert load(TRIANGLE).travel_time_s(1, 3) == 120


def test_a_turns_table_of_something_else_is_passed_over_and_a_wrong_node_refused(load):
    assert "turns.csv was not read" in " ".join(load(TRIANGLE, turns="junction,left\n2,40\n").notes)
    with pytest.raises(InputError, match=r"turns\.csv, row 1: via_node is '9'"):
        load(TRIANGLE, turns="from_node,via_node,to_node\n1,9,3\n")
