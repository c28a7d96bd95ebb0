import gzip
import hashlib
import io
import tarfile
import threading
from collections import defaultdict
from http.server import BaseHTTPRequestHandler, HTTPServer

import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

from fleetsim.cli.data import data as data_command
from fleetsim.datasets import download, manhattan, transfer
from fleetsim.errors import InputError
from fleetsim.network.graph import Network


class Publisher(BaseHTTPRequestHandler):
    def do_GET(self):
        name = self.path.lstrip("/")
        self.server.asked.append(name)
        if name not in self.server.files:
            self.send_error(404)
            return
        content = self.server.files[name]
        self.send_response(200)
        if self.server.states_length:
            self.send_header("Content-Length", str(len(content)))
        self.end_headers()
        self.wfile.write(content[: len(content) // 2] if name == self.server.cut else content)

    def log_message(self, *arguments):
        pass


@pytest.fixture(autouse=True)
def server(monkeypatch):
    """Stands in for both publishers, on loopback."""
    with HTTPServer(("127.0.0.1", 0), Publisher) as server:
        server.files, server.asked, server.cut, server.states_length = {}, [], None, True
        address = f"http://127.0.0.1:{server.server_port}/"
        monkeypatch.setattr(manhattan, "NETWORK_URL", address)
        monkeypatch.setattr(manhattan, "TRIPS_URL", address + "trips")
        monkeypatch.setattr(transfer, "RETRIES", 0)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        thread = threading.Thread(target=server.serve_forever, args=(0.01,))
        thread.start()
        yield server
        server.shutdown()
        thread.join()


def archive(files):
    buffer = io.BytesIO()
    with tarfile.open(fileobj=buffer, mode="w:gz", compresslevel=1) as members:
        for name, content in files.items():
            member = tarfile.TarInfo(f"repository-commit/{name}")
            member.size = len(content)
            members.addfile(member, io.BytesIO(content))
    return buffer.getvalue()


@pytest.fixture
def small(server, monkeypatch):
    network = {
        "points.csv": b"1,40.7,-74.0\n2,40.71,-74.0\n",
        "edges.csv": b"1,1,2\n2,2,1\n",
        "week.csv": b"1" + b",2,3" * 12 + b"\n2" + b",0" * 24 + b"\n",
    }
    trips = {
        "taxi-data/2.csv": b"yellow,1,00:01,c\r\ngreen,1,00:00,x\r\nyellow,1,00:00,a\r\n",
        "taxi-data/1.csv": b"yellow,2,00:01,b",
        "output/1.csv": b"yellow,1,00:00,y\n",
    }
    server.files = {**network, "trips": archive(trips)}
    hashes = {name: hashlib.sha256(content).hexdigest() for name, content in network.items()}
    monkeypatch.setattr(manhattan, "NETWORK_SHA256", hashes)
    monkeypatch.setattr(manhattan, "TRIP_COUNT", 3)
    return server


def test_the_published_files_become_a_network_and_a_trip_file(small, tmp_path):
    said = []
    folder = download("manhattan", tmp_path, report=said.append)
    assert list(Network.load(folder).edges["travel_time_s"]) == [2, 1]
    rows = gzip.decompress((folder / manhattan.TRIPS_FILE).read_bytes()).splitlines()
    assert rows[1:] == [b"1,00:00,a", b"2,00:01,b", b"1,00:01,c"]
    assert "Taxi & Limousine Commission" in said[-1]
    small.asked.clear()
    download("manhattan", tmp_path)
    assert small.asked == []


@pytest.mark.parametrize("states_length", [True, False])
@pytest.mark.parametrize("name", ["week.csv", "trips"])
def test_an_interrupted_download_leaves_no_part_and_can_be_finished(
    small, tmp_path, name, states_length
):
    small.cut, small.states_length = name, states_length
    with pytest.raises(ConnectionError, match="again"):
        download("manhattan", tmp_path)
    kept = {file.name for file in (tmp_path / "manhattan/published").iterdir()}
    assert kept == {"points.csv", "edges.csv", "week.csv"} - {name}
    assert not (tmp_path / "manhattan" / manhattan.TRIPS_FILE).exists()
    small.cut, small.asked = None, []
    assert (download("manhattan", tmp_path) / manhattan.TRIPS_FILE).exists()
    assert small.asked[0] == name


def test_other_content_than_was_published_is_refused(small, tmp_path):
    small.files["trips"] = archive({"taxi-data/1.csv": b"yellow,1,00:00,a\n"})
    with pytest.raises(ConnectionError, match="1 trips, not the 3"):
        download("manhattan", tmp_path)
    del small.files["trips"]
    with pytest.raises(ConnectionError, match="404"):
        download("manhattan", tmp_path)


def test_an_unknown_name_lists_the_known(tmp_path):
    with pytest.raises(InputError, match="Choose from manhattan"):
        download("paris", tmp_path)


def test_the_real_files_are_made_again(server, data, tmp_path):
    expected = data / "manhattan"
    trips = gzip.decompress((expected / manhattan.TRIPS_FILE).read_bytes())
    by_dropoff_minute = defaultdict(list)
    for row in trips.splitlines(keepends=True)[1:]:
        by_dropoff_minute[row.split(b",", 3)[2][11:16].decode()].append(b"yellow," + row)
    server.files = {file.name: file.read_bytes() for file in (expected / "published").iterdir()}
    server.files["trips"] = archive(
        {f"taxi-data/{minute}.csv": b"".join(rows) for minute, rows in by_dropoff_minute.items()}
    )
    folder = download("manhattan", tmp_path)
    for name in ("nodes.csv", "edges.csv", "hourly_times.csv"):
        made, wanted = pd.read_csv(folder / name), pd.read_csv(expected / name)
        pd.testing.assert_frame_equal(made, wanted, check_exact=True)
    made = gzip.decompress((folder / manhattan.TRIPS_FILE).read_bytes())
    assert hashlib.sha256(made).digest() == hashlib.sha256(trips).digest()


def test_the_command_says_where_the_files_are_or_what_failed(small, tmp_path):
    app = typer.Typer()
    app.command()(data_command)
    small.cut = "trips"
    failed = CliRunner().invoke(app, ["manhattan", "--out", str(tmp_path)])
    assert (failed.exit_code, "Run the command again" in failed.stderr) == (1, True)
    small.cut = None
    done = CliRunner().invoke(app, ["manhattan", "--out", str(tmp_path)])
    assert (done.exit_code, f"--data {tmp_path.resolve()}" in done.stdout) == (0, True)
