"""Line layers as networks. The town is drawn in metres, east and north of a corner in UTM 33N."""

import json
import socket
import sqlite3
import zipfile
from contextlib import closing

import geopandas
import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely

from fleetsim import InputError, Network
from fleetsim.files.notes import warnings_among
from fleetsim.network.coordinates.systems import from_degrees
from tests.advice import advised

UTM, CORNER = "EPSG:25833", np.array([450_000.0, 5_730_000.0])
SQUARE = [
    [(0, 0), (100, 0)],
    [(100, 0), (100, 100)],
    [(100, 100), (0, 100)],
    [(0, 100), (0, 0)],
]
IDS = {"from_node": [1, 2, 3, 4], "to_node": [2, 3, 4, 1]}


def layer(shapes, **fields):
    shapes = [shapely.LineString(each) if isinstance(each, list) else each for each in shapes]
    return geopandas.GeoDataFrame(
        {"maxspeed": 36, **fields} if "travel_time_s" not in fields else fields,
        index=range(len(shapes)),
        geometry=geopandas.GeoSeries(shapes).translate(*CORNER),
        crs=UTM,
    )


@pytest.fixture
def load(tmp_path):
    def load(frame, name="roads.gpkg", **settings):
        (tmp_path / name).unlink(missing_ok=True)
        frame.to_file(tmp_path / name)
        return Network.load(tmp_path / name, **settings)

    return load


def places(network):
    """Return the id of the node at each place of the town."""
    points = from_degrees(network.nodes[["lon", "lat"]].to_numpy(), UTM) - CORNER
    return dict(zip(map(tuple, points.round().tolist()), network.node_ids, strict=True))


def drive_s(network, origin, destination):
    """At 36 km/h that is a tenth of the metres, to within the map's scale."""
    return round(network.travel_time_s(*map(places(network).get, (origin, destination))))


def said(network, words):
    return any(words in note for note in network.notes)


@pytest.mark.parametrize("name", ["roads.gpkg", "roads.shp", "roads.geojson", "roads.shp.zip"])
@pytest.mark.parametrize("crs", [UTM, "EPSG:4326", "EPSG:3857"])
def test_lines_with_no_ids_and_no_direction_are_two_way_streets(load, name, crs):
    network = load(layer(SQUARE).to_crs(crs), name)
    assert len(network.edges) == 8
    assert drive_s(network, (100, 0), (0, 0)) == drive_s(network, (0, 0), (100, 0)) == 10
    assert not warnings_among(network.notes)


def test_lines_meet_at_a_common_inner_vertex_and_share_their_length_and_time(load):
    cross = [[(0, 0), (100, 0), (200, 0), (400, 0)], [(100, -50), (100, 0), (100, 50)]]
    network = load(layer(cross, length_m=[440, 100], travel_time_s=[80, 20]))
    assert len(network) == 5
    assert drive_s(network, (0, 0), (100, 50)) == 20 + 10
    assert sorted(set(network.edges["length_m"])) == [50, 110, 330]


@pytest.mark.parametrize(
    ("over", "under", "fields"),
    [
        ([(0, 0), (100, 100)], [(100, 0), (0, 100)], {}),
        ([(0, 0, 0), (50, 50, 6), (100, 100, 0)], [(100, 0, 0), (50, 50, 0), (0, 100, 0)], {}),
        (
            [(0, 0), (50, 50), (100, 100)],
            [(100, 0), (50, 50), (0, 100)],
            {"bridge": ["T", "F", "F"]},
        ),
    ],
)
def test_a_bridge_is_no_junction(load, over, under, fields):
    network = load(layer([over, under, SQUARE[1]], **fields))
    assert drive_s(network, (0, 0), (100, 0)) == 14 + 10
    assert said(network, "count as bridges") or said(network, "different levels")


def test_openstreetmaps_lines_meet_at_a_common_vertex_whatever_their_level(load):
    cross = [[(0, 0), (50, 50), (100, 100)], [(100, 0), (50, 50), (0, 100)]]
    assert drive_s(load(layer(cross, osm_id=[1, 2], layer=[1, 0])), (0, 0), (100, 0)) == 14


def test_ends_at_different_levels_are_a_bridge_too(load):
    halves = [[corner, (50, 50)] for corner in ((0, 0), (100, 100), (100, 0), (0, 100))]
    frame = layer([*halves, SQUARE[1]], F_ZLEV=0, T_ZLEV=[1, 1, 0, 0, 0])
    assert drive_s(load(frame), (0, 0), (100, 0)) == 24
    assert drive_s(load(frame.assign(T_ZLEV=0)), (0, 0), (100, 0)) == 14


def test_heights_that_differ_a_little_or_are_missing_part_no_junction(load):
    for height in (301, 0):
        hill = [(0, 0, 290), (50, 0, 300), (100, 0, 320)]
        network = load(layer([hill, [(50, y, height) for y in (-50, 0, 50)]]))
        assert drive_s(network, (0, 0), (50, 50)) == 10


@pytest.mark.parametrize("tip", [(100.4, 0.3), (50, 0.4), (50, -0.4), (50, 0)])
def test_an_end_that_nearly_meets_a_line_is_joined_to_it(load, tip):
    x = round(tip[0])
    network = load(layer([SQUARE[0], [tip, (x, 100)]]))
    assert drive_s(network, (0, 0), (x, 100)) == (x + 100) / 10
    assert said(network, "Joined 1 ends")


def test_a_wider_gap_stays_and_is_named(load):
    network = load(layer([*SQUARE, [(50, 3), (50, 60)]]))
    assert len(network) == 4
    assert said(network, "1 dead ends, such as x 450050, y 5730003")


def test_a_bend_of_very_short_lines_keeps_its_length(load):
    bend = [[(100 + step / 2, 0), (100.5 + step / 2, 0)] for step in range(100)]
    network = load(layer([SQUARE[0], *bend, [(150, 0), (150, 100)]]))
    assert drive_s(network, (0, 0), (150, 100)) == 25


def test_junctions_are_those_of_a_search_through_every_vertex(load):
    """Random walks on a lattice, against a graph with an edge for each step."""
    rng = np.random.default_rng(5)
    moves = np.array([(50, 0), (-50, 0), (0, 50), (0, -50)])
    walks = [
        (50 * rng.integers(4, size=2) + moves[rng.integers(4, size=6)].cumsum(axis=0)).tolist()
        for _ in range(25)
    ]
    graph = nx.Graph()
    for walk in walks:
        nx.add_path(graph, map(tuple, walk))
    network = load(layer(walks, oneway="no"))
    steps, found = dict(nx.all_pairs_shortest_path_length(graph)), places(network)
    assert {place for place in steps[next(iter(found))] if graph.degree[place] > 2} <= set(found)
    for one in found:
        times_s = [network.travel_time_s(found[one], found[other]) for other in found]
        assert times_s == pytest.approx([5 * steps[one][other] for other in found], rel=0.005)


def test_node_ids_outlast_another_order_and_a_new_street(load):
    before = places(load(layer(SQUARE)))
    turned = [line[::-1] for line in SQUARE[::-1]]
    after = places(load(layer([[(-80, 0), (0, 0)], *turned]), "later.shp"))
    assert before.items() < after.items()


@pytest.mark.parametrize(
    "words",
    [
        ["F", "T", "B", "B"],
        ["FT", "TF", None, None],
        ["FT", "TF", "N", "N"],
        ["yes", "-1", "no", None],
    ],
)
def test_one_way_fields(load, words):
    network = load(
        layer([*SQUARE, [(0, 0), (100, 100)], [(100, 0), (0, 100)]], oneway=[*words, *words[2:]])
    )
    assert [drive_s(network, *ends) for ends in SQUARE[:2]] == [10, 24]
    assert [drive_s(network, *ends[::-1]) for ends in SQUARE[:2]] == [24, 10]


def test_arcgis_closes_a_street_with_n(load):
    network = load(layer([*SQUARE, SQUARE[0]], Oneway=["FT", "N", None, None, None]))
    assert drive_s(network, *SQUARE[1]) == 30


@pytest.mark.parametrize("words", [["FT", "N", "N", "N", None], ["FT", "N", "B", None, None]])
def test_n_is_two_way_where_blanks_are_not_the_usual_street(load, words):
    assert drive_s(load(layer([*SQUARE, SQUARE[0]], Oneway=words)), *SQUARE[1]) == 10


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_a_limit_in_mph_is_read_so_unless_a_shapefile_has_cut_its_unit_off(load):
    frame = layer(SQUARE).drop(columns="maxspeed").assign(speed_limit_mph=22.37)
    assert drive_s(load(frame), *SQUARE[0]) == 10
    (note,) = (note for note in load(frame, "roads.shp").notes if "lost the end" in note)
    assert advised(note) == [{"network.units.speed": "mph"}]
    assert drive_s(load(frame, "roads.shp", units={"speed": "mph"}), *SQUARE[0]) == 10


def test_a_speed_that_cannot_be_driven_is_named(load):
    with pytest.raises(InputError, match="its speed is '-99'"):
        load(layer(SQUARE, maxspeed=[36, -99, 36, 36]))


@pytest.mark.parametrize(("name", "kind"), [("roads.fgb", "FlatGeobuf"), ("roads.csv", "shapes")])
def test_lines_in_another_format_are_to_be_exported(tmp_path, name, kind):
    layer(SQUARE).to_file(tmp_path / "roads.fgb")
    layer(SQUARE).to_csv(tmp_path / "roads.csv")
    with pytest.raises(InputError, match=f"{kind}.*Export its roads as a GeoPackage"):
        Network.load(tmp_path / name)


def test_geofabriks_roads_keep_its_classes_and_directions(load):
    frame = layer(
        [*SQUARE, [(0, 0), (50, 50), (100, 100)]],
        osm_id=list("12345"),
        code=5122,
        fclass=["residential"] * 4 + ["footway"],
        oneway="F",
        maxspeed=[36, 36, 36, 0, 0],
    )
    network = load(frame, "gis_osm_roads_free_1.shp")
    assert drive_s(network, (100, 0), (0, 0)) == 10 + 10 + 12
    assert said(network, "Left out 1 lines that are footways")
    assert not said(network, "not used")
    assert not said(network, "No speed is known")


def test_a_crescent_is_not_the_way_back_of_its_twin(load):
    sides = [[(0, 0), (50, 50), (100, 0)], [(100, 0), (50, -50), (0, 0)]]
    assert len(load(layer(sides, oneway="no")).edges) == 4


def test_lines_drawn_once_for_each_direction_are_not_doubled(load):
    bent = [(0, 0), (50, -5), (100, 0)]
    network = load(layer([bent, bent[::-1], *SQUARE[1:]]))
    assert (len(network), len(network.edges)) == (4, 5)


@pytest.mark.parametrize("ids", [{}, IDS])
def test_parts_heights_and_empty_lines(load, ids):
    halves = shapely.MultiLineString([[(50, 0, 1), (100, 0, 2)], [(0, 0, 0), (50, 0, 1)]])
    ids = {end: [*nodes, 8, 9] for end, nodes in ids.items()}
    frame = layer([halves, *SQUARE[1:], None, shapely.LineString()], oneway="yes", **ids)
    network = load(frame, "roads.geojson")
    assert drive_s(network, (0, 0), (100, 0)) == 10
    assert drive_s(network, (100, 0), (0, 0)) == 30
    assert "2 rows whose line is empty, such as row 5, 6" in warnings_among(network.notes)[0]


def test_ids_say_which_way_a_line_runs_however_it_was_drawn(load):
    lines = [SQUARE[0][::-1], *SQUARE[1:], [(-50, 0), (0, 0)]]
    ends = {"from": list("abcda"), "to": list("bcdae")}
    network = load(layer(lines, oneway=[True] * 4 + [False], **ends))
    assert places(network) == {
        (0, 0): "a",
        (100, 0): "b",
        (100, 100): "c",
        (0, 100): "d",
        (-50, 0): "e",
    }
    assert drive_s(network, (100, 0), (0, 0)) == 30


def test_with_ids_and_no_direction_lines_are_one_way_only_if_that_makes_a_network(load):
    assert len(load(layer(SQUARE, **IDS)).edges) == 4
    assert len(load(layer(SQUARE[:3], FROM_NODE=[1, 2, 3], TO_NODE=[2, 3, 4])).edges) == 6


def test_names_of_cross_streets_are_not_taken_for_ids(load):
    lines = [[(3 * x, 3 * y) for x, y in line] for line in SQUARE]
    names = ["Main", "Main", "Main", "Main"], ["Elm", "Elm", "Elm", "Elm"]
    network = load(layer(lines, **{"from": names[0], "to": names[1]}))
    assert len(network) == 4
    assert "from looks like from_node, but was not read" in warnings_among(network.notes)[0]
    frame = layer(lines, from_node=names[0], to_node=names[1])
    with pytest.raises(InputError, match=r"set network\.columns\.from_node = false"):
        load(frame)
    assert len(load(frame, columns={"from_node": False})) == 4


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
def test_a_shapefiles_short_names_are_understood_and_may_be_mapped_by_the_long_ones(load):
    ends = {"from_node_id": IDS["from_node"], "to_node_id": IDS["to_node"]}
    frame = layer(SQUARE, travel_time_s=7, minutes_at_peak=2, **ends)
    assert load(frame, "roads.shp").travel_time_s(1, 3) == 14
    for heading in ("minutes_at_peak", "MINUTES_AT"):
        mapped = {"columns": {"travel_time": heading}, "units": {"travel_time": "min"}}
        assert load(frame, "roads.shp", **mapped).travel_time_s(1, 3) == 240


def test_a_shapefile_that_lacks_a_part(tmp_path):
    layer(SQUARE).to_file(path := tmp_path / "roads.shp")
    path.with_suffix(".shx").unlink()
    assert drive_s(Network.load(path), (0, 0), (100, 100)) == 20
    assert not path.with_suffix(".shx").exists()
    path.with_suffix(".prj").unlink()
    with pytest.raises(InputError, match=r"look projected.*network\.crs.*\.prj"):
        Network.load(path)
    assert drive_s(Network.load(path, crs=UTM), (0, 0), (100, 100)) == 20
    path.with_suffix(".dbf").write_bytes(path.with_suffix(".dbf").read_bytes()[:-20])
    with pytest.raises(InputError, match="not one row for each of the 4 shapes"):
        Network.load(path, crs=UTM)
    path.with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"speed_kph.*roads\.dbf is missing"):
        Network.load(path, crs=UTM)
    assert drive_s(Network.load(path, crs=UTM, speed_kph=18), (0, 0), (100, 100)) == 40
    path.write_bytes(path.read_bytes()[:-20])
    with pytest.raises(InputError, match="truncated"):
        Network.load(path, crs=UTM, speed_kph=18)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
@pytest.mark.parametrize("stated", [None, "right", "UTF-8"])
def test_a_shapefiles_text_is_read_whatever_its_cpg_says(tmp_path, encoding, stated):
    ends = {"from_node": ["Süd", "b", "c", "d"], "to_node": ["b", "c", "d", "Süd"]}
    layer(SQUARE, Länge=130, **ends).to_file(path := tmp_path / "roads.shp", encoding=encoding)
    if stated != "right":
        path.with_suffix(".cpg").write_text(stated) if stated else path.with_suffix(".cpg").unlink()
    assert Network.load(path, columns={"length": "Länge"}).travel_time_s("Süd", "b") == 13


def test_the_layer_is_found_or_asked_for(tmp_path):
    folder = tmp_path / "town"
    folder.mkdir()
    for name, lines in (("rivers", SQUARE[:1]), ("Wege", SQUARE)):
        layer(lines).to_file(tmp_path / "town.gpkg", layer=name)
        layer(lines).to_file(folder / f"{name}.shp")
    with zipfile.ZipFile(tmp_path / "town.zip", "w") as archive:
        for file in folder.iterdir():
            archive.write(file, f"export/{file.name}")
            archive.writestr(f"__MACOSX/export/._{file.name}", "")
    for path in (tmp_path / "town.gpkg", tmp_path / "town.zip", folder):
        with pytest.raises(InputError, match=r"several layers.*network\.layer = "):
            Network.load(path)
        with pytest.raises(InputError, match=r"network\.layer is 'ways', but it has .*rivers"):
            Network.load(path, layer="ways")
        assert len(Network.load(path, layer="wege")) == 4
    layer(SQUARE[:2]).to_file(tmp_path / "town.gpkg", layer="town_roads")
    assert len(Network.load(tmp_path / "town.gpkg")) == 3


@pytest.mark.parametrize("name", ["x.gpkg", "x.shp", "x.geojson"])
@pytest.mark.parametrize(
    ("shape", "message"),
    [(shapely.Point(0, 0), "points, not lines"), (shapely.box(0, 0, 9, 9), "polygons, not lines")],
)
def test_a_layer_that_is_not_lines_is_named(load, name, shape, message):
    with pytest.raises(InputError, match=f"{message}.*Name the layer of the roads"):
        load(layer([shape]), name)


def test_an_error_names_the_files_own_row_among_other_shapes(load):
    frame = layer([shapely.Point(5, 5), *SQUARE], length_m=[None, 100, 100, -1, 100])
    with pytest.raises(InputError, match="row 4: length_m is -1"):
        load(frame, "roads.geojson")


@pytest.mark.parametrize("crs", [None, "local"])
def test_a_network_comes_back_from_its_geodataframes(load, tmp_path, crs):
    lines = [[(0, 0), (50, -20), (100, 0)], *SQUARE[1:]]
    first = load(layer(lines, **IDS), crs=crs)
    first.nodes["homes"] = [5.0, 0.0, 2.0, 1.0]
    for name, frame in zip(("points", "ways"), first.to_geodataframes(), strict=True):
        frame.to_file(tmp_path / "again.gpkg", layer=name)
    again = Network.load(tmp_path / "again.gpkg")
    pd.testing.assert_frame_equal(again.nodes, first.nodes, atol=1e-9)
    columns = ["from_node", "to_node", "length_m", "travel_time_s"]
    pd.testing.assert_frame_equal(again.edges[columns], first.edges[columns])
    assert again.edges["geometry"].notna().tolist() == [True, False, False, False]


def test_settings_that_a_layer_has_no_use_for_are_refused(load):
    for columns in ({"x": "maxspeed"}, {"node_id": "maxspeed"}):
        with pytest.raises(InputError, match=r"network\.columns\.\w+ does not apply"):
            load(layer(SQUARE), columns=columns)


@pytest.mark.parametrize("directed", [False, True])
def test_osmnxs_geopackage_has_the_times_of_its_graphml(data, tmp_path, directed):
    import osmnx

    graph = osmnx.graph_from_xml(data / "osm" / "West-Oakland.osm.bz2")
    osmnx.save_graphml(graph, tmp_path / "town.graphml")
    osmnx.save_graph_geopackage(graph, tmp_path / "town.gpkg", directed=directed)
    expected, found = (Network.load(tmp_path / f"town.{kind}") for kind in ("graphml", "gpkg"))
    assert set(found.node_ids) == set(expected.node_ids)
    pairs = [(one, other) for one in found.node_ids for other in found.node_ids]
    assert [found.travel_time_s(*pair) for pair in pairs] == pytest.approx(
        [expected.travel_time_s(*pair) for pair in pairs], abs=0.01
    )


@pytest.fixture
def address():
    """An address on loopback, which the test must leave uncalled."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield f"http://127.0.0.1:{server.getsockname()[1]}"
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()[0].close()


def test_no_reference_in_a_file_is_followed(tmp_path, address, monkeypatch):
    monkeypatch.setenv("GDAL_HTTP_TIMEOUT", "1")
    collection = json.loads(layer(SQUARE).to_crs(4326).to_json())
    collection["crs"] = {"type": "link", "properties": {"href": f"{address}/crs"}}
    (tmp_path / "linked.geojson").write_text(json.dumps(collection))
    assert len(Network.load(tmp_path / "linked.geojson")) == 4
    for source in (f"/vsicurl/{address}/roads.geojson", tmp_path / "linked.geojson"):
        for name in ("x.gpkg", "x.shp", "x.geojson"):
            (tmp_path / name).write_text(
                f'<OGRVRTDataSource><OGRVRTLayer name="linked"><SrcDataSource>{source}'
                "</SrcDataSource></OGRVRTLayer></OGRVRTDataSource>"
            )
            with pytest.raises(InputError, match=r"not a (network|shapefile)"):
                Network.load(tmp_path / name)


@pytest.mark.parametrize("name", ["old.zip!roads.gpkg", "GPKG:a;b?c#d.gpkg", "roads.gpkg.bak"])
def test_a_name_is_only_a_name(tmp_path, name):
    layer(SQUARE).to_file(tmp_path / "plain.gpkg")
    assert len(Network.load((tmp_path / "plain.gpkg").rename(tmp_path / name))) == 4


def test_edits_that_a_gis_has_not_yet_written_back_are_read(tmp_path):
    layer(SQUARE).to_file(path := tmp_path / "roads.gpkg", SPATIAL_INDEX="NO")
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.executescript("pragma journal_mode = wal; update roads set maxspeed = 18")
        network = Network.load(path)
    assert drive_s(network, *SQUARE[0]) == 20
    assert "open in another program" in warnings_among(network.notes)[0]


def test_a_feed_with_zones_is_no_layer(tmp_path):
    with zipfile.ZipFile(tmp_path / "feed.zip", "w") as archive:
        archive.writestr("locations.geojson", layer([shapely.box(0, 0, 9, 9)]).to_json())
        archive.writestr("agency.txt", "agency_name")
    with pytest.raises(InputError, match="a GTFS feed"):
        Network.load(tmp_path / "feed.zip")


def test_damaged_files_are_named(tmp_path):
    for name in ("roads.gpkg", "roads.geojson"):
        layer(SQUARE).to_file(path := tmp_path / name)
        path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
        with pytest.raises(InputError, match=f"{name}: .*truncated"):
            Network.load(path)
    with closing(sqlite3.connect(tmp_path / "other.gpkg")) as database:
        database.execute("create table roads (name)")
    with pytest.raises(InputError, match="SQLite database, but no GeoPackage"):
        Network.load(tmp_path / "other.gpkg")
