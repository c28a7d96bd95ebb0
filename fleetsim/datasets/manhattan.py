"""The Manhattan network of Alonso-Mora et al. 2017, and the yellow taxis of 1 December 2015."""

import gzip
import tarfile
import zlib
from collections.abc import Callable
from pathlib import Path, PurePosixPath

import numpy as np
import pandas as pd

from fleetsim.datasets.transfer import fetch
from fleetsim.files.cache import write_whole
from fleetsim.network.geometry import great_circle_m

NETWORK_URL = (
    "https://raw.githubusercontent.com/wallarelvo/nyc-taxi-analysis/"
    "6d166f2b6cc22a8ded20ab0930db4ee9c2f54db7/data/nyc-graph/"
)
NETWORK_SHA256 = {
    "points.csv": "a091701ae01191fc3ac57f7bcb8bf5407f78a100c587e35166c906745ef5e085",
    "edges.csv": "6a14b7e501d76c6221c19921e56e270a2c002aef5467936d187c117173d55405",
    "week.csv": "2d4f96c4e5dabb1b70e264d91963061e7690f1b8fa0e73e556e816d38aa91392",
}
TRIPS_URL = (
    "https://github.com/amezaikupan/BigDataLab03/archive/"
    "b967720cb6674f880b57e6f2447c87da4479048d.tar.gz"
)
TRIP_COUNT = 370_999
"""GitHub makes an archive on demand, so it has no fixed hash, and its rows are counted instead."""
TRIPS_FILE = "yellow_2015-12-01.csv.gz"
TRIPS_HEADER = (
    b"VendorID,tpep_pickup_datetime,tpep_dropoff_datetime,passenger_count,trip_distance,"
    b"pickup_longitude,pickup_latitude,RatecodeID,store_and_fwd_flag,dropoff_longitude,"
    b"dropoff_latitude,payment_type,fare_amount,extra,mta_tax,tip_amount,tolls_amount,"
    b"improvement_surcharge,total_amount"
)
HOUR_SHIFT = 5
"""The published column for local hour h is h - 5, by a fit to recorded trip durations."""
CREDITS = """\
Network and travel times: Santi et al. 2014, as used by Alonso-Mora et al. 2017, from
github.com/wallarelvo/nyc-taxi-analysis. Streets (c) OpenStreetMap contributors, ODbL.
No licence is stated for the travel times.
Trips: NYC Taxi & Limousine Commission, from the copy in github.com/amezaikupan/BigDataLab03.
"""


def prepare(folder: Path, report: Callable[[str], object]) -> None:
    """Fill `folder` with whichever files of the data set it lacks."""
    published = folder / "published"
    report("Getting the network.")
    for name, sha256 in NETWORK_SHA256.items():
        fetch(NETWORK_URL + name, published / name, sha256)
    for name, table in _network_tables(published).items():
        if not (folder / name).exists():
            write_whole(folder / name, table.to_csv(index=False, lineterminator="\n").encode())
    if not (folder / TRIPS_FILE).exists():
        report("Getting the trips. This can take some minutes.")
        archive = fetch(TRIPS_URL, published / "trips.tar.gz", None)
        try:
            rows = _yellow_rows(archive)
        except ConnectionError:
            archive.unlink()
            raise
        content = b"\n".join([TRIPS_HEADER, *rows, b""])
        write_whole(folder / TRIPS_FILE, gzip.compress(content, compresslevel=3, mtime=0))
        archive.unlink()
    write_whole(folder / "CREDITS.txt", CREDITS.encode())
    report(CREDITS.strip())


def _network_tables(published: Path) -> dict[str, pd.DataFrame]:
    nodes = pd.read_csv(published / "points.csv", names=["node_id", "lat", "lon"], index_col=0)
    ends = pd.read_csv(published / "edges.csv", names=["id", "from_node", "to_node"], index_col=0)
    week = pd.read_csv(published / "week.csv", header=None, index_col=0).loc[ends.index]
    tail, head = (nodes.loc[ends[end]].to_numpy().T for end in ("from_node", "to_node"))
    edges = ends.assign(
        length_m=great_circle_m(*tail, *head).round(1),
        travel_time_s=week.mean(axis=1).round().clip(lower=1).astype(int),
    )
    by_hour = pd.DataFrame(
        np.roll(week.to_numpy(), HOUR_SHIFT, axis=1),
        index=ends.index,
        columns=[f"{hour:02}:00" for hour in range(24)],
    )
    return {
        "nodes.csv": nodes.reset_index(),
        "edges.csv": edges,
        "hourly_times.csv": ends.join(by_hour),
    }


def _yellow_rows(archive: Path) -> list[bytes]:
    """Return the yellow taxis' rows by pickup time, and within a time by file name and line."""
    by_file = {}
    try:
        with tarfile.open(archive, "r:gz") as members:
            for member in members:
                in_trips = PurePosixPath(member.name).parts[1:2] == ("taxi-data",)
                if in_trips and member.isfile() and (file := members.extractfile(member)):
                    lines = file.read().splitlines()
                    by_file[member.name] = [
                        line.removeprefix(b"yellow,")
                        for line in lines
                        if line.startswith(b"yellow,")
                    ]
    except (tarfile.TarError, EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise ConnectionError(
            f"{TRIPS_URL} came damaged or incomplete ({error}). Run the command again."
        ) from None
    rows = [row for name in sorted(by_file) for row in by_file[name]]
    if len(rows) != TRIP_COUNT:
        raise ConnectionError(
            f"{TRIPS_URL} brought {len(rows):,} trips, not the {TRIP_COUNT:,} published. Run the "
            "command again; if the count stays, the source has changed."
        )
    return sorted(rows, key=lambda row: row.split(b",", 2)[1])
