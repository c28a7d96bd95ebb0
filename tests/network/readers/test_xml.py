import socket
import tracemalloc

import networkx as nx
import pytest

from fleetsim import InputError, Network
from fleetsim.network.readers import packed
from fleetsim.network.readers.graphml import parse_graphml
from fleetsim.network.readers.xml_stream import elements

BODIES = {
    "network.xml": (
        '<network><nodes><node id="1" x="0" y="0"/><node id="2" x="500" y="0"/></nodes><links>'
        '<link id="a" from="1" to="2" length="500" freespeed="10" origid="{text}"/>'
        '<link id="b" from="2" to="1" length="500" freespeed="10"/></links></network>'
    ),
    "a.osm": (
        '<osm version="0.6"><node id="1" lat="52" lon="4"/><node id="2" lat="52.001" lon="4"/>'
        '<way id="1"><nd ref="1"/><nd ref="2"/><tag k="highway" v="primary"/>'
        '<tag k="name" v="{text}"/></way></osm>'
    ),
    "a.graphml": (
        '<graphml><key id="x" for="node" attr.name="x"><default>4</default></key>'
        '<key id="y" for="node" attr.name="y"/><key id="h" for="edge" attr.name="highway"/>'
        '<graph><edge id="{text}" source="2" target="1"><data key="h">primary</data></edge>'
        '<node id="1"><data key="y">52</data></node><node id="2"><data key="y">52.001</data></node>'
        "</graph></graphml>"
    ),
}


@pytest.mark.parametrize("name", BODIES)
def test_a_dtd_is_neither_fetched_nor_needed(tmp_path, name):
    with socket.create_server(("127.0.0.1", 0)) as server:
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.dtd"
        body = BODIES[name].format(text="A &amp; B")
        (tmp_path / name).write_text(f'<!DOCTYPE a SYSTEM "{address}">{body}')
        assert Network.load(tmp_path / name).nodes["node_id"].tolist() == [1, 2]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize("name", BODIES)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("meaning", ['"Main Street"', 'SYSTEM "street.txt"'])
def test_an_entity_is_refused_and_not_expanded(tmp_path, name, encoding, meaning):
    (tmp_path / "street.txt").write_text("Main Street")
    doctype = f"<!--{' ' * 100_000}--><!DOCTYPE a [<!ENTITY street {meaning}>]>"
    (tmp_path / name).write_text(doctype + BODIES[name].format(text="&street;"), encoding)
    with pytest.raises(InputError, match="declares the entity 'street'"):
        Network.load(tmp_path / name)


def test_memory_does_not_grow_with_the_file(tmp_path):
    row = f'<link id="1"><name>{"x" * 500}</name></link><other/>'
    (tmp_path / "a.xml").write_text(f"<network><links>{row * 10_000}</links></network>")
    tracemalloc.start()
    count = sum(len(link) for _, link in elements(tmp_path / "a.xml", ["link"], "XML"))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 10_000
    assert peak < (tmp_path / "a.xml").stat().st_size / 4


def test_a_file_past_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(packed, "MAX_UNPACKED_BYTES", 100)
    (tmp_path / "network.xml").write_text(BODIES["network.xml"])
    with pytest.raises(InputError, match="more than the limit"):
        Network.load(tmp_path / "network.xml")


def test_streamed_graphml_is_what_networkx_reads(data):
    path = data / "osm" / "Delft.graphml"
    ours = parse_graphml(path)
    theirs = nx.read_graphml(path, edge_key_type=lambda _: object(), force_multigraph=True)
    assert ours.graph == theirs.graph
    assert list(ours.nodes(data=True)) == list(theirs.nodes(data=True))
    assert list(ours.edges(data=True)) == list(theirs.edges(data=True))
