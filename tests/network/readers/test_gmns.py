import pandas as pd
import pytest

from fleetsim import InputError, Network
from tests.advice import advised

CONFIG = "dataset_name,long_length,speed,crs\nBlock,mile,mph,32617\n"
NODE = (
    "node_id,x_coord,y_coord,ctrl_type\n1,500000,4500000,\n2,500800,4500000,signal\n"
    "3,500800,4500800,stop\n4,500000,4500800,\n"
)


def links(**columns):
    """A block of undirected links, each half a mile and a minute long."""
    ends = {"from_node_id": [1, 2, 3, 4], "to_node_id": [2, 3, 4, 1]}
    usual = {"directed": "false", "length": 0.5, "free_speed": 30}
    table = pd.DataFrame({"link_id": list("abcd"), **ends, **usual, **columns})
    return table.dropna(axis="columns", how="all").to_csv(index=False)


@pytest.fixture
def load(tmp_path):
    def load(settings=(), **tables):
        for name, text in ({"config": CONFIG, "node": NODE, "link": links()} | tables).items():
            if text:
                (tmp_path / f"{name}.csv").write_text(text)
        return Network.load(tmp_path, **dict(settings))

    return load


def test_the_config_gives_the_units_and_the_system(load):
    network = load()
    assert network.edges["travel_time_s"].tolist() == [60] * 8
    assert network.edges["length_m"][0] == 804.67
    assert network.nodes.loc[0, ["lat", "lon"]].tolist() == pytest.approx([40.651, -81], abs=1e-3)
    assert [file.name for file in network.files] == ["node.csv", "link.csv", "config.csv"]


def test_with_no_config_units_are_metric_and_the_system_must_be_set(load):
    with pytest.raises(InputError, match=r"network\.crs"):
        load(config=None, link=links(length=800, free_speed=48))
    network = load({"crs": "EPSG:32617"}, config=None, link=links(length=800, free_speed=48))
    assert network.travel_time_s(1, 2) == 60
    assert "length in m, since no config.csv" in network.notes[0]


def test_a_mapped_column_is_in_the_config_s_unit_and_a_named_unit_holds(load):
    link = links(peak=15, length_km=0.804672)
    assert load({"columns": {"speed": "peak"}}, link=link).travel_time_s(1, 2) == 120


def test_links_with_no_length_are_measured(load):
    assert load(link=links(length=None)).edges["length_m"][0] == pytest.approx(800, abs=3)


@pytest.mark.parametrize("length", [2640, 7000])
def test_feet_that_are_said_to_be_miles_are_caught_and_the_fix_works(load, length):
    try:
        message = " ".join(load(link=links(length=[2640, 2640, 2640, length])).notes)
    except InputError as error:
        message = str(error)
    assert "With lengths in miles" in message
    assert advised(message) == [{"network.units.length": "ft"}]
    network = load({"units": {"length": "ft"}}, link=links(length=2640))
    assert network.travel_time_s(1, 2) == 60
    assert not any(note.startswith("Warning") for note in network.notes)


def test_only_a_link_that_says_so_is_undirected(load):
    network = load(link=links(directed=["TRUE", "", "0", "1"]))
    pairs = set(zip(network.edges["from_node"], network.edges["to_node"], strict=True))
    assert pairs == {(1, 2), (2, 3), (3, 4), (4, 3), (4, 1)}


@pytest.mark.parametrize(
    ("uses", "open_to"),
    [
        ("ALL", "car taxi bus"),
        ("auto;bike", "car taxi bus"),
        ("WALK, BIKE", ""),
        ("bus, hov3+", "bus"),
        ("licensed", "taxi bus"),
        ("motors", "car taxi bus"),
        ("k", "car taxi bus"),
    ],
)
def test_allowed_uses_and_their_groups_decide_who_drives_a_link(load, uses, open_to):
    groups = 'use_group,uses\nlicensed,"taxi,bus"\nmotors,"licensed,sov,motors"\n'
    link = links(allowed_uses=[uses, "", "all", "all"])
    for access in ("car", "taxi", "bus"):
        network = load({"access": access}, link=link, use_group=groups)
        assert network.travel_time_s(1, 2) == (60 if access in open_to else 180)
        assert ("allowed_uses are not known" in " ".join(network.notes)) == (uses == "k")


def test_facility_types_are_road_classes(load):
    network = load(link=links(facility_type=["SIDEWALK", "Freeway", "arterial", "on-ramp"]))
    assert set(network.edges["highway"]) == {"motorway", "arterial", "motorway_link"}


def test_a_shape_comes_from_the_link_or_else_the_geometry_table(load):
    own = "LINESTRING (500800 4500000, 500850 4500400, 500800 4500800)"
    shared = 'geometry_id,geometry\n7,"LINESTRING (500800 4500000, 500400 4499950, 500000 4500000)"'
    link = links(geometry_id=["7", "7", "", ""], geometry=["", own, "", ""])
    nodes, edges = load(link=link, geometry=shared).to_geodataframes()
    assert edges.geometry.count_coordinates().tolist() == [3, 3, 2, 2] * 2
    assert edges.geometry[0].coords[0] == pytest.approx(nodes.geometry[0].coords[0])
    assert edges.geometry[1].coords[0] == pytest.approx(nodes.geometry[1].coords[0])


def test_turns_that_the_movements_of_a_link_leave_out_are_banned(load):
    movement = "mvmt_id,node_id,ib_link_id,ob_link_id,allowed_uses\n1,2,a,a,\n2,2,a,b,bus\n"
    movement += "3,3,c,b,\n"
    link = links(allowed_uses="all")
    assert set(load(link=link, movement=movement).banned_turns) == {(1, 2, 3), (4, 3, 4)}
    assert set(load({"access": "bus"}, link=link, movement=movement).banned_turns) == {(4, 3, 4)}


def test_signals_are_where_the_nodes_say(load):
    edges = load({"signal_delay_s": 9}).edges
    assert (edges["travel_time_s"] == 60 + 9 * (edges["to_node"] == 2)).all()


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"config": CONFIG.replace("mile", "league")}, "'league'.*set network.units.length"),
        ({"config": CONFIG + "Other,km,kph,4326\n"}, "config.csv, row 2"),
        ({"link": links(to_node_id=9)}, "row 1: to_node_id is '9'"),
        ({"link": links(geometry_id=8), "geometry": "geometry_id,geometry\n7,\n"}, "id is '8'"),
        ({"movement": "node_id,ib_link_id,ob_link_id\n2,a,z\n"}, "ob_link_id is 'z'"),
        ({"movement": "node_id,ib_link_id,ob_link_id\n2,a,c\n"}, "ob_link_id is 'c'.*its node"),
        ({"movement": "node_id,type\n2,left\n"}, "no column ib_link_id"),
        ({"link": links(free_speed=None)}, "Set network.speed_kph"),
    ],
)
def test_bad_tables_are_refused(load, tables, message):
    with pytest.raises(InputError, match=message):
        load(**tables)
