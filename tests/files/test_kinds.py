import gzip
import io
import zipfile

import pandas as pd
import pytest

from fleetsim import InputError, Network, Scenario
from fleetsim.demand.loading import load_demand
from fleetsim.files import read_table
from tests.advice import advised
from tests.support import street

XML = '<?xml version="1.0"?>\n<!-- made <today> -->\n'
NODES = "node_id,lat,lon\n1,52,4\n2,52.001,4\n"
EDGES = "from_node,to_node,length_m,travel_time_s\n1,2,120,10\n2,1,120,10\n"
TRIPS = "time,origin_node,destination_node\n0,1,2\n"
OSM = '<osm version="0.6"><node id="1" lat="52" lon="4"/></osm>'


def zipped(*names):
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        for name in names:
            archive.writestr(name, "a,b\n1,2\n")
    return content.getvalue()


def workbook(text):
    pd.read_csv(io.StringIO(text)).to_excel(content := io.BytesIO(), index=False)
    return content.getvalue()


def written(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def read_trips(path):
    return load_demand(Scenario.from_settings({"demand.path": path}), street())


NEITHER = [
    ("plans.xml.gz", gzip.compress(b"<population>\n<person/></population>"), "MATSim's plans"),
    ("network.xml", XML + '<!DOCTYPE config SYSTEM "a.dtd">\n<config>\n<', "MATSim's config"),
    ("places.xml", '<facilities name="a"/>'.encode("utf-16"), "MATSim's facilities"),
    ("town.net.xml", XML + '<net version="1.16"></net>', "a SUMO network"),
    ("a.xml", XML + "<recipes><soup/></recipes>", "XML of another kind, <recipes>"),
    ("town.osm", "<!doctype html>\n<title>429</title>", "a web page"),
    ("town.osm.pbf", "<html><body>Not found", "a web page"),
    ("town.geojson", "\n<HTML lang=en>", "a web page"),
    ("a.csv", XML + "<Error><Code>AccessDenied</Code></Error>", "a server's error message"),
    ("a.graphml", "version https://git-lfs.github.com/spec/v1\nsize 9\n", "a Git LFS pointer"),
    ("a.osm", '{"version": 0.6, "elements": []}', "Overpass's JSON"),
    ("feed.zip", zipped("feed/agency.txt", "feed/stops.txt"), "a GTFS feed"),
    ("a.zip", zipped("node.csv", "link.csv"), "a zip of 2 files"),
    ("a.ods", zipped("mimetype", "content.xml"), "an office document"),
    ("town.co", "c made up\np aux sp co 2\n", "DIMACS coordinates"),
    ("map.pdf", b"%PDF-1.7\n", "a PDF document"),
    ("map.png", b"\x89PNG\r\n", "a picture"),
    ("stop_times.txt", "trip_id,stop_id,stop_sequence\n1,2,3\n", "a table of a GTFS feed"),
]
NO_NETWORK = [
    ("trips.csv", TRIPS, "a table of trips.*demand.path"),
    ("trips.xlsx", workbook(TRIPS), "a table of trips"),
    ("budget.xlsx", workbook("item,cost\nvan,9\n"), "a spreadsheet"),
    ("budget.csv", "item,cost\nvan,9\n", "a table"),
    ("edges.csv", EDGES, "edges is only half a network.*node_id, lat, lon"),
    ("junctions.csv", NODES, "nodes is only half a network"),
    ("network.xml", "", "an empty file"),
    ("a.osm.pbf", OSM, "OpenStreetMap XML. Rename it to end in .osm"),
]
NO_TRIPS = [
    ("network.xml", "<network><nodes/></network>", "a MATSim network.*network.path"),
    ("a.osm", OSM, "OpenStreetMap XML"),
    ("a.geojson", '{"type": "FeatureCollection", "features": []}', "a GeoJSON file"),
    ("a.zip", zipped("a.shp", "a.dbf"), "a zip of map layers"),
    ("edges.csv", EDGES, "a network's edges.*network.path"),
    ("nodes.xlsx", workbook(NODES), "a network's nodes"),
    ("vans.csv", "vehicle_id,capacity\n1,8\n", "a table of vehicles"),
]


@pytest.mark.parametrize(
    ("read", "name", "content", "kind"),
    [
        pytest.param(read, *case, id=f"{read.__name__}-{case[0]}")
        for read, cases in ((Network.load, NEITHER + NO_NETWORK), (read_trips, NEITHER + NO_TRIPS))
        for case in cases
    ],
)
def test_a_file_of_another_kind_is_named_for_what_it_is(tmp_path, read, name, content, kind):
    with pytest.raises(InputError, match=f"{name}: .*{kind}"):
        read(written(tmp_path, name, content))


def test_trips_with_an_unknown_heading_for_their_time_are_not_called_edges(tmp_path):
    with pytest.raises(InputError, match=r"a\.csv: no column time"):
        read_trips(written(tmp_path, "a.csv", "when,from_node,to_node\n0,1,2\n"))


def test_one_of_a_folder_s_tables_points_to_the_folder(tmp_path):
    written(tmp_path, "nodes.csv", NODES)
    with pytest.raises(InputError, match=r"it has nodes\.csv, but no edges\.csv"):
        Network.load(tmp_path)
    with pytest.raises(InputError) as refusal:
        Network.load(written(tmp_path, "edges.csv", EDGES))
    assert len(Network.load(advised(refusal.value)[0]["network.path"])) == 2


@pytest.mark.parametrize(
    ("name", "message"), [("agency.txt", "a GTFS feed"), ("town.osm.bz2", "such as town.osm.bz2")]
)
def test_a_folder_of_something_else_is_named(tmp_path, name, message):
    written(tmp_path, name, "")
    with pytest.raises(InputError, match=message):
        Network.load(tmp_path)


@pytest.mark.parametrize(
    "header", ["<DATE>,<TIME>", "<net>,<gross>", "[from],[to]", "{id},{time}", "<no name>,net"]
)
def test_odd_headings_make_no_other_kind_of_a_table(tmp_path, header):
    assert len(read_table(written(tmp_path, "a.csv", f"{header}\n1,2\n")).frame.columns) == 2
