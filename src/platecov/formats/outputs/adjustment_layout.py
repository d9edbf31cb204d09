"""The tables of adjustment.h5: each column with its unit. Text has none."""

from platecov.formats.outputs.hdf5 import TIME_UNITS

_PLACE = {"latitude": "deg", "longitude": "deg", "height": "m", "sigma": "m"}

TABLES: dict[str, dict[str, str | None]] = {
    "plates": {
        **dict.fromkeys(("id", "station", "event", "status", "reason")),
        "clock_error": "s",
        "clock_sigma": "s",
        "pointing_error": "rad",
        **dict.fromkeys(("clock_test", "pointing_test", "fit_test", "event_variance_factor"), "1"),
        **dict.fromkeys(("shape_test", "noise_factor", "points_removed"), "1"),
    },
    "events": {
        "event": None,
        "stations": "1",
        "degree": "1",
        **{
            f"{end}_{name}": unit
            for end in ("begin", "end")
            for name, unit in {"time": TIME_UNITS, **_PLACE}.items()
        },
        "speed": "m/s",
        "sigma_speed": "m/s",
        "sigma_time": "s",
        **{
            f"{prefix}{name}": "m/s" if name == "begin_speed" else "deg"
            for name in ("azimuth", "slope", "radiant_ra", "radiant_dec", "begin_speed")
            for prefix in ("", "sigma_")
        },
    },
    # A few targets of each event, for drawing; targets.csv has them all.
    "tracks": {
        "event": None,
        "time": TIME_UNITS,
        "latitude": "deg",
        "longitude": "deg",
        "height": "m",
        "sigma_up": "m",
    },
    "clocks": {
        "station": None,
        "plates": "1",
        "clock_offset": "s",
        "clock_sigma": "s",
        "relative_sigma": "s",
        "source": None,
    },
    "components": {
        "component": None,
        "station": None,
        "sigma": "see unit",
        "uncertainty": "see unit",
        "unit": None,
        "over_stated": "1",
    },
    "chords": {
        "from": None,
        "to": None,
        "events": "1",
        "length": "m",
        "sigma_length": "m",
        "t": "deg",
        "delta": "deg",
        "sigma_t": "arcsec",
        "sigma_delta": "arcsec",
        "correlation": "1",
    },
    "datum": {
        **dict.fromkeys(("kind", "name", "axis")),
        **dict.fromkeys(("residual", "stated_sigma", "sigma"), "m, or s for a clock"),
        "redundancy": "1",
        "normalised": "1",
    },
}
