"""Star lists through the library, and the test of held-back stars."""

import warnings

import numpy as np
import pandas as pd

import platecov
from platecov.sky.earth_orientation import orientation_at
from platecov.sky.star_places import Catalogue, observed_directions
from support import model


def star_lists(folder):
    """Each plate's table of stars, with its station's site."""
    stations = pd.read_csv(folder / "stations.csv", comment="#", index_col="station")
    for plate in pd.read_csv(folder / "plates.csv").itertuples():
        latitude, longitude, height = stations.loc[plate.station].iloc[:3]
        stars = pd.read_csv(folder / f"stars/{plate.calibration}.csv", comment="#")
        yield stars, (np.radians(latitude), np.radians(longitude), height)


def calibrated(stars, site, **arguments):
    ra, dec = np.radians(stars[["ra", "dec"]].to_numpy().T)
    xy, time = stars[["xi", "eta"]].to_numpy(), stars["time"].to_numpy(str)
    return platecov.calibrate(xy, ra, dec, time, site, **arguments)


def held_back(stars, site, side, **config):
    """The outer fifth on one of four sides, reduced as a trail with the sigma of the other stars.

    Returns their mean error from the catalogue: its chi-square of two degrees, and in arcsec.
    """
    along = stars[("xi", "eta")[side // 2]] * (-1) ** side
    held = stars[is_held := along > along.quantile(0.8)]
    with warnings.catch_warnings(action="ignore"):
        calibration = calibrated(stars[~is_held], site, **config)
        plate = platecov.reduce(held[["xi", "eta"]].to_numpy(), calibration, calibration.sigma0)
    time, zero = held["time"].to_numpy("datetime64[ns]").view(np.int64), np.zeros(len(held))
    places = Catalogue(*np.radians(held[["ra", "dec"]].to_numpy().T), zero, zero, zero, zero + 2000)
    weather = np.array(calibration.weather)[:, None] + zero
    truth = observed_directions(places, time, site, orientation_at(time, None), weather)

    plane = np.linalg.svd(truth.mean(axis=0)[None])[2][1:]
    angles = np.column_stack([plate.t, plate.delta])
    by_angles = model.derivative(lambda d: model.vectors(*(angles + d).T), np.zeros(2), [1e-6] * 2)
    mean = (plane @ by_angles).transpose(1, 0, 2).reshape(2, -1) / len(held)
    error = plane @ (model.vectors(*angles.T) - truth).mean(axis=0)
    square = error @ np.linalg.solve(mean @ plate.multiply(mean.T), error)
    return square, np.hypot(*error) / model.ARCSEC


def held_back_figures(real, sides, **config):
    """Fits lost; share over the 99 % bound; typical error in sigmas; 50th and 99th percentile."""
    results, lost = [], 0
    lists = (
        star_list
        for name in ("meteor-stars", "meteor-network")
        for star_list in star_lists(real / name)
    )
    for stars, site in lists:
        for side in sides:
            try:
                results.append(held_back(stars, site, side, **config))
            except platecov.PlatecovError:
                lost += 1
    squares, arcsec = np.transpose(results)
    over, typical = np.mean(squares > -2 * np.log(0.01)), np.sqrt(np.median(squares) / np.log(4))
    return lost, over, typical, *np.percentile(arcsec, [50, 99])
