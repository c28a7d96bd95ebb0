import re
import shlex
import shutil
from pathlib import Path

import osmium
import pytest

import fleetsim
from fleetsim.cli import main
from fleetsim.network.speeds import CLASS_SPEED_KPH
from tests.network.osm_services import place, serve

PAGE = Path(__file__).parents[2] / "docs" / "your-own-city.md"


def blocks(language):
    return re.findall(rf"```{language}\n(.*?)```", PAGE.read_text(encoding="utf-8"), re.DOTALL)


def overpass_answer(extract):
    nodes, ways = {}, []
    highways = osmium.filter.TagFilter(*(("highway", name) for name in CLASS_SPEED_KPH))
    for way in osmium.FileProcessor(extract).with_locations().with_filter(highways):
        if way.is_way() and all(node.location.valid() for node in way.nodes):
            refs = [node.ref for node in way.nodes]
            ways.append({"type": "way", "id": way.id, "nodes": refs, "tags": dict(way.tags)})
            for n in way.nodes:
                nodes[n.ref] = {"type": "node", "id": n.ref, "lat": n.lat, "lon": n.lon}
    kinds = {"n": "node", "w": "way", "r": "relation"}
    restrictions = [
        {"type": "relation", "id": relation.id, "tags": dict(relation.tags)}
        | {
            "members": [
                {"type": kinds[m.type], "ref": m.ref, "role": m.role} for m in relation.members
            ]
        }
        for relation in osmium.FileProcessor(extract, osmium.osm.RELATION)
        if relation.tags.get("type", "").startswith("restriction")
    ]
    return {"elements": [*nodes.values(), *ways, *restrictions]}


def test_the_commands_of_the_page_run(data, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr("fleetsim.network.readers.download.cache_folder", lambda _: tmp_path)
    extract = shutil.copy(data / "osm" / "midtown.osm.pbf", tmp_path)
    Path("trips.csv").write_text(*blocks("csv"))
    with serve([place(-74.02, 40.73, -73.95, 40.78)], overpass_answer(extract)) as server:
        address = f"http://127.0.0.1:{server.server_port}"
        local = f'[network]\nnominatim_url = "{address}"\noverpass_url = "{address}"\n'
        scenario, calibrated = blocks("toml")
        table, uncalibrated = f"[network]\n{calibrated}", []
        Path("city.toml").write_text(scenario.replace("[network]\n", local))
        settings = fleetsim.Scenario.load("city.toml").network
        assert settings.nominatim_url == settings.overpass_url == address
        for command in "".join(blocks("sh")).splitlines():
            arguments = shlex.split(command)[1:]
            if "network.path" in command:
                # A file takes the place of the download, so server addresses would be refused.
                Path("city.toml").write_text(scenario.replace("[network]\n", table))
            with pytest.raises(SystemExit) as stop:
                main(arguments)
            printed = "".join(capsys.readouterr())
            assert not stop.value.code, (command, printed)
            assert ("would drive too fast" in printed) == (arguments[0] == "check")
            if arguments[0] == "calibrate":
                uncalibrated.append(re.search("Before.*", printed)[0])
                Path("city.toml").write_text(scenario.replace("[network]\n", local + calibrated))
    assert len(server.asked) == 2
    exec(*blocks("python"), {})
    assert Path("roads.gpkg").is_file()
    online, offline = (fleetsim.load(f"runs/{name}") for name in ("first", "offline"))
    assert online.summary["served"] == offline.summary["served"] == 12
    for run in (online, offline):
        assert run.requests["direct_time_s"].sum() == pytest.approx(86 * 60, rel=0.02)
    assert uncalibrated[0] == uncalibrated[1]


@pytest.mark.parametrize(
    ("network", "trips", "end", "vehicles"),
    [
        ("osm/manhattan-highways.osm.bz2", "manhattan/yellow_2015-12-01.csv.gz", "06:05", 200),
        ("san-francisco", "san-francisco/cab_trips_2008-05-21.csv.gz", "07:30", 60),
    ],
    ids=["manhattan", "san-francisco"],
)
def test_a_run_on_openstreetmap_roads_passes_the_audit(data, network, trips, end, vehicles):
    settings = {
        "time": {"start": "06:00", "end": end},
        "network": {"path": data / network, "speed_factor": 0.7},
        "demand": {"path": data / trips, "party_size": 1},
        "fleet": {"size": vehicles, "capacity": 4},
    }
    result = fleetsim.run(fleetsim.Scenario.from_settings(settings), threads=1)
    outcome = result.audit()
    assert outcome.passed, outcome
    assert result.summary["requests"] > 100
    assert result.summary["service_rate"] > 0.5
