"""Boundaries to route over, and positions to call from."""
import csv
import json
import math
import random
from pathlib import Path

COLUMNS, ROWS, STEP, SIDE_VERTICES = 80, 40, 0.5, 75
WEST, SOUTH = -120, 28


def generated(folder):
    """3,200 cells with wavy borders and 960,000 vertices: about the size of the US counties."""
    def warp(column, row):
        x, y = WEST + column * STEP, SOUTH + row * STEP
        return [round(x + 0.03 * math.sin(23 * y), 6), round(y + 0.03 * math.sin(19 * x), 6)]

    features, positions, chance = [], [], random.Random(1)
    parts = [n / SIDE_VERTICES for n in range(SIDE_VERTICES)]
    for column in range(COLUMNS):
        for row in range(ROWS):
            sides = [((0, 0), (1, 0)), ((1, 0), (0, 1)), ((1, 1), (-1, 0)), ((0, 1), (0, -1))]
            ring = [warp(column + x + dx * t, row + y + dy * t) for (x, y), (dx, dy) in sides for t in parts]
            name = f"c{column}r{row}"
            features.append({"type": "Feature", "properties": {"id": name},
                             "geometry": {"type": "Polygon", "coordinates": [ring + ring[:1]]}})
            lon, lat = warp(column + chance.uniform(0.02, 0.98), row + chance.uniform(0.02, 0.98))
            positions.append((lat, lon, name))
    path = folder / "cells.geojson"
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    chance.shuffle(positions)
    return path, positions


def named(boundaries, points):
    """A user's file, with the rows of `points`, or else a position near each GeoJSON feature."""
    if points:
        with open(points, encoding="utf-8-sig") as rows:
            positions = [(r["lat"], r["lon"], r["expected_id"] or "default") for r in csv.DictReader(rows)]
        return Path(boundaries).resolve(), positions
    try:
        features = json.loads(Path(boundaries).read_text(encoding="utf-8-sig"))["features"]
    except (ValueError, KeyError):
        raise SystemExit("--points is needed, since the boundaries are not a GeoJSON FeatureCollection") from None
    positions = []
    for ring in (feature["geometry"]["coordinates"] for feature in features if feature["geometry"]):
        while isinstance(ring[0][0], list):
            ring = ring[0]
        positions.append((*(round(sum(p[axis] for p in ring) / len(ring), 6) for axis in (1, 0)), "unknown"))
    return Path(boundaries).resolve(), positions
