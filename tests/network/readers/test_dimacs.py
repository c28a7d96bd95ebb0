import gzip

import pytest

from fleetsim import InputError, Network

ARCS = "c roads\np sp 2 2\na 1 2 1500\nc the way back\na 2 1 3000\n"
PLACES = "p aux sp co 2\nv 1 -73990000 40750000\nv 2 -73990000 40751000\n"


def load(folder, arcs=ARCS, places=PLACES, name="town.gr"):
    (folder / name).write_bytes(arcs if isinstance(arcs, bytes) else arcs.encode())
    if places:
        (folder / "town.co.gz").write_bytes(gzip.compress(places.encode()))
    return Network.load(folder / name, speed_kph=36)


@pytest.mark.parametrize("arcs", [ARCS, ARCS.replace("\n", " \r\n").encode("utf-16")])
def test_arcs_are_in_decimetres_and_places_in_millionths_of_a_degree(tmp_path, arcs):
    network = load(tmp_path, arcs)
    assert network.edges.to_numpy().tolist() == [[1, 2, 150, 15], [2, 1, 300, 30]]
    assert network.nodes.iloc[1].tolist() == [2, 40.751, -73.99]
    assert [file.name for file in network.files] == ["town.gr", "town.co.gz"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"places": None}, "Put town.co"),
        ({"arcs": "c no arcs\n"}, "no line 'p sp"),
        ({"arcs": ARCS.replace("3000", "far")}, "line 5: it reads 'a 2 1 far'"),
        ({"arcs": ARCS.replace(" 3000", "")}, "line 5"),
        ({"arcs": ARCS.replace("sp 2 2", "sp 2 3")}, "promises 3"),
        ({"arcs": ARCS.replace("a 2 1", "a 2 7")}, "node 7 is not in town.co.gz"),
        ({"arcs": ARCS.replace("3000", "-1")}, "edge from 2 to 1: length_m"),
        ({"arcs": gzip.compress(ARCS.encode())[:-12]}, "truncated"),
        ({"places": PLACES.replace("v 2", "v 1")}, "two v lines"),
        ({"name": "USA-road-t.NY.gr"}, "Use the -d graph"),
    ],
)
def test_bad_files_are_refused(tmp_path, given, message):
    with pytest.raises(InputError, match=message):
        load(tmp_path, **given)
