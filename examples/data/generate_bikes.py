"""Writes the generated city's files in bikes/. No real trip or station is in them."""

import gzip
import json
from pathlib import Path

import jax
import numpy as np
import polars as pl

from jaxsim.models.bikes import generate_city

MONDAY, OPENS = np.datetime64("2025-06-02"), np.timedelta64(6, "h")


def write_city(city, days, folder):
    """Write the stations as GBFS, and every trip wanted on `days` weekdays. Returns the two paths."""
    ids = np.array([f"G{number + 1:03d}" for number in range(len(city.docks))])
    stations = [
        {
            "station_id": name,
            "name": f"Generated {name[1:]}",
            "lat": round(lat, 6),
            "lon": round(lon, 6),
            "capacity": docks,
        }
        for name, lat, lon, docks in zip(
            *(part.tolist() for part in (ids, city.latitude, city.longitude, city.docks)), strict=True
        )
    ]
    frames = []
    for number in range(days):
        day = jax.device_get(jax.jit(type(city.model).sample)(city.model, jax.random.key(number)))
        ended = day.minute[:, 1] < city.model.minutes
        start, end = day.minute[ended, :2].T.astype("timedelta64[m]") + np.busday_offset(MONDAY, number) + OPENS
        origin, destination = ids[day.station[ended, :2].T]
        times = {"started_at": start.astype("datetime64[ms]"), "ended_at": end.astype("datetime64[ms]")}
        frames.append(pl.DataFrame(times | {"start_station_id": origin, "end_station_id": destination}))
    trips_path, stations_path = folder / "generated-trips.csv.gz", folder / "generated-stations.json"
    text = pl.concat(frames).write_csv(datetime_format="%Y-%m-%d %H:%M:%S")
    trips_path.write_bytes(gzip.compress(text.encode(), 6, mtime=0))
    stations_path.write_text('{"data": {"stations": [\n' + ",\n".join(map(json.dumps, stations)) + "\n]}}\n")
    return trips_path, stations_path


if __name__ == "__main__":
    write_city(generate_city(), 3, Path(__file__).parent / "bikes")
