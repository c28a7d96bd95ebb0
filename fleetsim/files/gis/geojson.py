"""GeoJSON. It is read here since GDAL would fetch a coordinate system that is given by a link."""

import json
from pathlib import Path, PurePath
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely

from fleetsim.errors import InputError
from fleetsim.files.gis.layer import Layer, kind_of_shapes
from fleetsim.files.gis.parts import Part
from fleetsim.files.text import text_pieces

MAX_BYTES = 1 << 30


def is_json(part: Part) -> bool:
    """Tell whether a file starts with a brace or a comment, in any encoding."""
    start = part.start().lstrip(b"\xef\xbb\xbf\xff\xfe\0\x1e \t\r\n")
    return start.startswith((b"{", b"//", b"/*"))


class GeoJson:
    """A file of one layer."""

    def __init__(self, part: Part, features: list[Any], header: dict[str, Any]) -> None:
        for row, feature in enumerate(features, 1):
            if not (
                isinstance(feature, dict) and isinstance(feature.get("properties") or {}, dict)
            ):
                raise InputError(f"{part}, row {row}: it is no GeoJSON feature. Export it again.")
        shapes = np.fromiter(
            (_shape(feature.get("geometry"), part, row) for row, feature in enumerate(features, 1)),
            object,
        )
        self._layer = Layer(_fields(features), shapes, _crs(header), (part.file,))
        kinds = {kind_of_shapes(shape.geom_type) for shape in shapes if shape is not None}
        name = header.get("name") or PurePath(part.name).name.partition(".")[0]
        self.kinds = {str(name): kinds.pop() if len(kinds) == 1 else "shapes"}

    @classmethod
    def of(cls, part: Part, scratch: Path) -> Self | None:
        """Read a collection, or a feature on each line. Return None for other JSON."""
        text = "".join(text_pieces(part.copy(scratch / "layer.json", MAX_BYTES), 1 << 24))
        values = _values(text.replace("\x1e", " "), part)
        header = values[0]
        if header.get("type") == "FeatureCollection" and isinstance(header.get("features"), list):
            if len(values) > 1:
                raise InputError(f"{part}: more follows its collection of features. Keep one.")
            return cls(part, header["features"], header)
        if header.get("type") == "Feature":
            return cls(part, values, {"crs": header.get("crs")})
        if "coordinates" in header or "geometries" in header:
            return cls(part, [{"geometry": value} for value in values], {"crs": header.get("crs")})
        return None

    def read(self, name: str) -> Layer:
        """Return the layer."""
        return self._layer


def _values(text: str, part: Part) -> list[Any]:
    decoder, values, at = json.JSONDecoder(strict=False), [], 0
    try:
        while (at := json.decoder.WHITESPACE.match(text, at).end()) < len(text):  # type: ignore[attr-defined]
            value, at = decoder.raw_decode(text, at)
            values.append(value)
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{part}: not valid JSON, or truncated ({error}). Export or download it again."
        ) from None
    return values


def _shape(geometry: Any, part: Part, row: int) -> Any:
    if not geometry:
        return None
    try:
        if geometry["type"] == "LineString":
            return _line(geometry["coordinates"])
        if geometry["type"] == "MultiLineString":
            parts = [_line(points) for points in geometry["coordinates"] if len(points) > 1]
            return shapely.MultiLineString(parts)
        return shapely.from_geojson(json.dumps(geometry))
    except (shapely.errors.ShapelyError, ValueError, TypeError, LookupError) as error:
        raise InputError(
            f"{part}, row {row}: its geometry cannot be read ({str(error).strip()[:100]}). Mend or "
            "remove that feature."
        ) from None


def _line(points: list[Any]) -> Any:
    """Keep heights if every point has one. A fourth number is a measure, and of no use."""
    if len(points) < 2:
        return shapely.LineString()
    size = 3 if all(len(point) > 2 and point[2] is not None for point in points) else 2
    with np.errstate(invalid="ignore"):
        return shapely.linestrings(np.array([point[:size] for point in points], np.float64))


def _fields(features: list[dict[str, Any]]) -> pd.DataFrame:
    rows = [
        ({"id": feature["id"]} if isinstance(feature.get("id"), str) else {})
        | {
            key: str(value) if isinstance(value, list | dict) else value
            for key, value in (feature.get("properties") or {}).items()
        }
        for feature in features
    ]
    return pd.DataFrame(rows, index=pd.RangeIndex(len(rows)))


def _crs(header: dict[str, Any]) -> str | None:
    """Return the system that the format's first version let a file name. A link is not followed."""
    crs = header.get("crs")
    if isinstance(crs, dict) and isinstance(stated := crs.get("properties"), dict):
        crs = str(stated.get("name") or stated.get("code") or "")
    return crs if isinstance(crs, str) and crs else None
