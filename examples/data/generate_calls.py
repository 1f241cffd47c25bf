"""Writes generated-calls.csv: an invented Monday with two peaks and calls that lengthen towards lunch."""

from pathlib import Path

import numpy as np

hours = np.arange(8, 20, 0.25)
rng = np.random.default_rng(0)
volume = 12 + 70 * np.exp(-(((hours - 10.5) / 1.7) ** 2)) + 50 * np.exp(-(((hours - 15.5) / 2.0) ** 2))
handle_time = 330 + 200 * np.exp(-(((hours - 12) / 2.5) ** 2)) + rng.normal(0, 20, len(hours))
rows = [
    f"2025-03-03 {int(hour):02d}:{int(hour % 1 * 60):02d},{calls},{seconds:.0f}"
    for hour, calls, seconds in zip(hours, rng.poisson(volume), handle_time, strict=True)
]
if __name__ == "__main__":
    Path(__file__).with_name("generated-calls.csv").write_text("\n".join(["start,calls,aht", *rows, ""]))
