import gzip

import pytest

from fleetsim import InputError, Network

DOCTYPE = '<!DOCTYPE network SYSTEM "http://127.0.0.1:9/network_v2.dtd">'
PLACES = {1: (0, 0), 2: (500, 0), 3: (500, 500), 4: (0, 500), 5: (900, 900)}


def attribute(name, text):
    return f'<attributes><attribute name="{name}" class="x">{text}</attribute></attributes>'


def link(name, inside="", **given):
    values = {"id": name, "from": name[0], "to": name[1], "length": 500, "freespeed": 10} | given
    listed = " ".join(f'{key}="{value}"' for key, value in values.items() if value is not None)
    return f"<link {listed}>{inside}</link>"


def square(**links):
    """A block with two-way sides, of which the links named `_12` and so on are replaced."""
    names = ["12", "21", "23", "32", "34", "43", "41", "14"]
    return "".join(({f"_{name}": link(name) for name in names} | links).values())


def document(links=None, crs="EPSG:25833", doctype=DOCTYPE):
    nodes = "".join(
        f'<node id="{node}" x="{450_000 + x}" y="{5_730_000 + y}"/>'
        for node, (x, y) in PLACES.items()
    )
    stated = attribute("coordinateReferenceSystem", crs) if crs else ""
    return (
        f'<?xml version="1.0" encoding="UTF-8"?>\n{doctype}\n<network>{stated}'
        f"<nodes>{nodes}</nodes><links>{square() if links is None else links}</links></network>"
    )


@pytest.fixture
def load(tmp_path):
    def load(content, name="network.xml", **settings):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return Network.load(tmp_path / name, **settings)

    return load


def test_only_links_for_cars_are_driven_each_at_its_freespeed(load):
    links = square(
        _12=link("12", freespeed=12.5, modes="bus, car"),
        _23=link("23", freespeed="Infinity"),
        tram=link("13", length=707, freespeed=50, modes="pt,car_passenger"),
        shut=link("31", length=707, freespeed=0),
        path=link("35", modes="walk"),
    )
    network = load(document(links))
    assert network.nodes["node_id"].tolist() == [1, 2, 3, 4]
    assert (network.travel_time_s(1, 3), network.travel_time_s(3, 1)) == (40, 100)
    assert "Left out 3 links that cars may not use" in network.notes[0]


@pytest.mark.parametrize("crs", ["EPSG:25833", "WGS84_UTM33N"])
def test_the_file_s_own_system_puts_it_on_the_globe(load, crs):
    network = load(document(crs=crs))
    place = network.nodes.loc[0, ["lat", "lon"]].tolist()
    assert place == pytest.approx([51.719, 14.276], abs=1e-3)
    assert not any(note.startswith("Warning") for note in network.notes)


def test_with_no_system_it_lies_nowhere_and_each_fix_ends_the_warning(load):
    (warned,) = (note for note in load(document(crs=None)).notes if note.startswith("Warning"))
    assert 'Set network.crs to their system, such as "EPSG:25833", or to "local"' in warned
    networks = [load(document(crs=None), crs=crs) for crs in ("EPSG:25833", "local")]
    for network in (*networks, load(document(crs="Atlantis"))):
        assert network.travel_time_s(1, 3) == 100
        assert not any(note.startswith("Warning") for note in network.notes)


def test_disallowed_next_links_are_banned_turns_for_cars_alone(load):
    def banning(name, text):
        return link(name, attribute("disallowedNextLinks", text), freespeed=20)

    links = square(
        _12=banning("12", '{"car":[["23"],["34"],["tram"]],"bike":[["21"]]}'),
        _43=banning("43", "{&quot;car&quot;:[[&quot;32&quot;,&quot;21&quot;]]}"),
    )
    network = load(document(links))
    assert set(network.banned_turns) == {(1, 2, 3), (4, 3, 2, 1)}
    assert network.fastest_path(1, 3) == [1, 4, 3]
    assert "Passed over 2 disallowedNextLinks" in " ".join(network.notes)
    assert load(document(links), turn_restrictions=False).banned_turns == ()


def test_a_ban_that_takes_a_parallel_link_with_it_is_counted(load):
    banning = link("12", attribute("disallowedNextLinks", '{"car":[["23"]]}'))
    notes = load(document(square(_12=banning, twin=link("23b")))).notes
    assert "1 bans also close another link" in " ".join(notes)


def test_road_classes_come_from_either_version(load):
    links = square(
        _12=link("12", type="motorway"),
        _21=link("21", attribute("type", "highway.primary")),
        _23=link("23", type="17"),
    )
    assert load(document(links)).edges["highway"].fillna("")[:3].tolist() == [
        *("motorway", "primary", "")
    ]


@pytest.mark.parametrize(
    "content",
    [
        gzip.compress(document().encode()),
        document().encode("utf-16"),
        document().encode("utf-8-sig"),
        "\n\n" + document(doctype=""),
        document(square(_12=link("12", origid="Żory"))).replace("UTF-8", "cp1250").encode("cp1250"),
    ],
    ids=["gzip", "utf-16", "mark", "blank lines", "code page"],
)
def test_a_file_reads_the_same_however_it_was_saved(load, content):
    assert load(content).edges.equals(load(document()).edges)


def test_a_folder_with_one_network_stands_for_it(load, tmp_path):
    network = load(gzip.compress(document().encode()), "run1.output_network.xml.gz")
    assert Network.load(tmp_path).edges.equals(network.edges)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (document()[:-30], "truncated or damaged"),
        (gzip.compress(document().encode())[:-30], "truncated"),
        (document(link("12", modes="pt")), "no links for cars. Its links are for pt"),
        (document(square(more=link("19"))), "link 19: there is no node 9"),
        (document(square(more=link("12"))), "link 12: an earlier link"),
        (document(square(_12=link("12", length=None))), "link 12: it has no length"),
        (document(square(_12=link("12", length=-5))), "link 12: length is -5"),
        (document(square(_12=link("12", freespeed="13,9"))), "link 12: its freespeed is '13,9'"),
        (document(link("12", attribute("disallowedNextLinks", "23"))), "write it like"),
        (document().replace('id="5"', 'id="4"'), "node 4: an earlier node"),
        (document(crs="Mars"), "'Mars' is unknown.*network.crs"),
        (document().replace("UTF-8", "runes"), "encoding, runes, is unknown"),
    ],
    ids=range(12),
)
def test_bad_files_are_refused_with_the_place_and_the_cause(load, content, message):
    with pytest.raises(InputError, match=message):
        load(content)
