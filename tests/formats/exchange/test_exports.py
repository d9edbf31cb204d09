"""Exports, read back by parsers that others wrote."""

import csv
import shutil
import tracemalloc
import warnings
from contextlib import contextmanager

import astropy.units as u
import h5py
import numpy as np
import pandas as pd
import pytest
from astropy.coordinates import GCRS, ICRS, ITRS, AltAz, CartesianRepresentation, EarthLocation
from astropy.time import Time
from astropy.utils import iers
from ccsds_ndm.ndm_io import NdmIo
from geodepy import gnss
from support import model
from support.campaigns import REFERENCE, edit, scaled_difference
from support.quick import quickly as command

import platecov
from platecov.formats.exchange.exports.matrix import write_matrix
from platecov.formats.exchange.exports.sinex import site_codes
from platecov.formats.outputs.tables import write_csv

SITE = EarthLocation.from_geodetic(15.5, 47.0, 0.0, "GRS80")
AIR = {"pressure": 1000 * u.hPa, "temperature": 15 * u.deg_C, "relative_humidity": 0.4}
TIMES = [f"2021-02-28T21:54:{second}" for second in (10, 20, 30, 40)]
AZIMUTH, ALTITUDE = np.array([10.0, 100, 200, 300]), np.array([45.0, 80, 25, 2])


@contextmanager
def offline():
    with (
        warnings.catch_warnings(action="ignore"),
        iers.conf.set_temp("auto_download", False),
        iers.earth_orientation_table.set(iers.IERS_B.open()),
    ):
        yield


@pytest.fixture
def seen(tmp_path):
    """A campaign of one plate, given by azimuth and altitude."""
    folder = tmp_path / "seen"
    (folder / "directions").mkdir(parents=True)
    (folder / "plates.csv").write_text("plate,station,sigma_point,sigma_common\nP,Graz,1,1\n")
    (folder / "stations.csv").write_text(
        "station,latitude,longitude,height,pressure,temperature,humidity,clock_offset\n"
        "Graz,47.0,15.5,0,1000,15,0.4,0\n"
    )
    give(folder, time=TIMES, azimuth=AZIMUTH, altitude=ALTITUDE)
    return folder


def give(folder, **columns):
    pd.DataFrame(columns).to_csv(folder / "directions/P.csv", index=False)


def by_astropy(inertial=False, air=AIR):
    """The stars that are seen there: their catalogue places, or as the geocentre sees them."""
    with offline():
        when = Time(TIMES)
        place = AltAz(
            AZIMUTH * u.deg, ALTITUDE * u.deg, obstime=when, location=SITE, obswl=550 * u.nm, **air
        ).transform_to(ICRS())
        place = place.transform_to(GCRS(obstime=when)) if inertial else place
    return model.vectors(place.ra.rad, place.dec.rad)


def points_of(folder):
    said = command("export", folder, "--format", "parquet")
    return pd.read_parquet(folder / "results/export/points.parquet"), said


def tdm_of(folder, *flags):
    """The message, by ccsds-ndm, and what the command said."""
    said = command("export", folder, "--format", "tdm", *flags)
    return NdmIo().from_path(said.rpartition("Result: ")[2].strip()), said


def values(segment, keyword):
    fields = (getattr(record, keyword) for record in segment.data.observation)
    return np.array([getattr(value, "value", value) for value in fields if value is not None])


def rays_of(segment):
    return model.vectors(*np.radians([values(segment, "angle_1"), values(segment, "angle_2")]))


def epochs(segment):
    return np.array(
        [record.epoch for record in segment.data.observation if record.angle_1], "M8[ns]"
    )


def contents(folder):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in [folder, *folder.rglob("*")]
    }


@pytest.mark.parametrize("kind", ["parquet", "csv"])
def test_points(finished, kind):
    command("export", finished, "--format", kind)
    file = finished / f"results/export/points.{kind}"
    table = pd.read_parquet(file) if kind == "parquet" else pd.read_csv(file)
    expected = pd.read_csv(REFERENCE / "expected/directions.csv")
    assert table["plate"].tolist() == expected["plate"].tolist()
    np.testing.assert_allclose(table[["t", "delta"]], expected[["t", "delta"]], rtol=0, atol=1e-12)
    dense = np.loadtxt(REFERENCE / "expected/P00000.exact.csv", delimiter=",")
    sigmas = np.sqrt(dense.diagonal()).reshape(-1, 2)
    np.testing.assert_allclose(table[["sigma_t", "sigma_delta"]][:5], sigmas, rtol=1e-9)
    np.testing.assert_allclose(
        table["correlation"][:5], dense.diagonal(1)[::2] / sigmas.prod(axis=1)
    )


def test_the_places_are_astropys_and_follow_the_air(seen):
    table, _ = points_of(seen)
    np.testing.assert_allclose(np.degrees(table[["azimuth", "altitude"]]).T, [AZIMUTH, ALTITUDE])
    # Towards the horizon, astropy's way back is not the inverse of its way there.
    off = model.arcsec_between(model.vectors(table["ra"], table["dec"]), by_astropy())
    assert off[:3].max() < 0.005
    (seen / "config.yaml").write_text("refraction: false\n")
    table, _ = points_of(seen)
    off = model.arcsec_between(model.vectors(table["ra"], table["dec"]), by_astropy(air={}))
    assert off.max() < 0.005


def test_exported_places_give_the_same_rays_again(seen):
    first, _ = points_of(seen)
    give(seen, time=TIMES, ra=np.degrees(first["ra"]), dec=np.degrees(first["dec"]))
    again, _ = points_of(seen)
    np.testing.assert_allclose(again[["t", "delta"]], first[["t", "delta"]], rtol=0, atol=1e-8)


@pytest.mark.parametrize(
    ("file", "text", "note", "has_horizon"),
    [
        ("stations.csv", "station,latitude,longitude,height\n", "without a sound row", False),
        ("stations.csv", "no table", "stations.csv, line 1", False),
        ("stations.txt", "a second table", "stations.txt", False),
        ("earth_orientation.csv", "no table", "dec: earth_orientation.csv", True),
        ("measurements/P00002.csv", "point,xi,eta\n1,0,0\n", "without a time", True),
        ("measurements/P00002.csv", "point,xi,eta,time\n1,0,0,1950-01-01T00:00:00", "beyond", True),
    ],
)
def test_points_do_without_what_the_places_need(example, tmp_path, file, text, note, has_horizon):
    plates = pd.read_csv(example / "plates.csv")
    plates[plates["plate"] == "P00002"].to_csv(example / "plates.csv", index=False)
    (example / file).write_text(text)
    table, said = points_of(example)
    assert note in said
    assert table["t"].notna().all()
    assert table[["ra", "dec"]].isna().all(axis=None)
    assert (table[["azimuth", "altitude"]].notna() == has_horizon).all(axis=None)


def test_points_follow_the_station_table(example):
    before, _ = points_of(example)
    edit(example / "stations.csv", "51.99880439", "52.99880439")
    assert "results/export/points.parquet" in command("run", example)
    after, _ = points_of(example)
    assert ((after["altitude"] != before["altitude"]) == (after["station"] == "Delft")).all()


def test_text_in_a_csv_cannot_become_a_formula(tmp_path):
    risky, plain = (
        ["=1+1", "+A1", "-2", "@SUM(A1)", " =A1", "\tx", "'q"],
        ['a,"=b', "007", "Tromsø"],
    )
    write_csv(tmp_path / "t.csv", [{"id": risky + plain, "value": np.full(10, -1.5)}])
    with open(tmp_path / "t.csv", newline="", encoding="utf-8") as stream:
        ids, values = zip(*list(csv.reader(stream))[1:], strict=True)
    assert list(ids) == [f"'{text}" for text in risky] + plain
    assert set(values) == {"-1.5"}


def test_matrices(finished):
    expected = np.loadtxt(REFERENCE / "expected/P00001.exact.csv", delimiter=",")
    for flags, name, matrix in (
        ([], "covariance", expected),
        (["--weight"], "weight", np.linalg.inv(expected)),
    ):
        command("export", finished, "--format", "matrix", "--plate", "P00001", *flags)
        assert (
            scaled_difference(np.loadtxt(finished / f"results/export/{name}_P00001.txt"), matrix)
            < 1e-9
        )
    assert "'P9' is not in" in command(
        "export", finished, "--format", "matrix", "--plate", "P9", status=1
    )
    edit(finished / "plates.csv", "K1,0.003", "K1,0.004")
    assert "again: results/export/covariance_P00001.txt, results" in command("run", finished)


def test_a_weight_matrix_is_streamed(tmp_path):
    camera = platecov.invert(
        np.eye(8) * 1e20, np.zeros(8), approx=[0, 0, 450, 0, 0, 1, 0.5, 0], sigma0=1e3
    )
    plate = platecov.reduce(np.linspace([-5, -4], [6, 5], 200), camera, sigma=0.003)
    tracemalloc.start()
    write_matrix(tmp_path / "w.txt", plate, weight=True)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    weight = np.loadtxt(tmp_path / "w.txt")
    assert peak < weight.nbytes / 3
    assert (weight == weight.T).all()
    assert scaled_difference(weight, np.linalg.inv(plate.covariance())) < 1e-9


@pytest.mark.parametrize("year", [1968, 2020])
def test_tdm(example, year):
    edit(example / "plates.csv", "PAGEOS-like", "Écho [2]")
    readings = example / "measurements/P00001.csv"
    readings.write_text(readings.read_text().replace("1968-", f"{year}-"))
    command("export", example, "--format", "tdm")
    message = NdmIo().from_path(example / "results/export/directions.tdm")
    assert any("Not applied: refraction" in comment for comment in message.header.comment)
    assert len(message.body.segment) == 24
    segment = message.body.segment[0]
    metadata = segment.metadata
    assert (metadata.participant_1, metadata.participant_2) == ("Munich", "%C3%89cho %5B2%5D")
    assert (metadata.angle_type.value, metadata.reference_frame.value) == ("RADEC", "ICRF")
    assert (metadata.time_system, metadata.path, metadata.track_id) == ("UTC", "2,1", "P00001")
    with platecov.open(example / "results/campaign.h5") as campaign:
        plate = campaign["P00001"]
    assert (epochs(segment) == plate.time).all()
    with offline():
        when = Time(np.datetime_as_string(plate.time), scale="utc")
        if year < 1972:
            # astropy's own step to UT1 is then off by the day's drift of UTC, up to 0.04".
            ahead = iers.IERS_B.open().ut1_utc(when).to_value(u.ns).astype("timedelta64[ns]")
            when = Time(np.datetime_as_string(plate.time + ahead), scale="ut1")
        rays = CartesianRepresentation(model.vectors(plate.t, plate.delta).T * 1e7 * u.m)
        expected = ITRS(rays, obstime=when).transform_to(GCRS(obstime=when))
    ours, theirs = rays_of(segment), model.vectors(expected.ra.rad, expected.dec.rad)
    assert model.arcsec_between(ours, theirs).max() < 0.005


def test_the_refracted_tdm_gives_its_weather(seen):
    (segment,) = tdm_of(seen)[0].body.segment
    weather = [values(segment, key).item() for key in ("pressure", "temperature", "rhumidity")]
    assert weather == [1000, 288.15, 40]
    assert segment.metadata.corrections_applied.value == "NO"
    (seen / "config.yaml").write_text("refraction: false\n")
    message, _ = tdm_of(seen)
    assert "Not applied: refraction" not in " ".join(message.header.comment)
    assert "free of refraction" in " ".join(message.header.comment)
    assert not len(values(message.body.segment[0], "pressure"))
    (segment,) = tdm_of(seen, "--corrected", "--frame", "ICRF")[0].body.segment
    assert model.arcsec_between(rays_of(segment), by_astropy(True, {})).max() < 0.02
    assert segment.metadata.correction_angle_2 is None


def test_the_corrected_tdm(seen):
    def corrected(*flags):
        return tdm_of(seen, "--corrected", "--target-height", *flags)[0].body.segment[0]

    far, near = corrected("1e6", "--frame", "ICRF"), corrected("100", "--frame", "ICRF")
    assert model.arcsec_between(rays_of(far), by_astropy(inertial=True))[:3].max() < 0.02
    # Over a flat Earth, a target at the height h is lifted by H / h less than a star.
    arriving = tdm_of(seen)[0].body.segment[0]
    lifts = [
        model.arcsec_between(rays_of(segment), rays_of(arriving))[0] for segment in (far, near)
    ]
    assert 1 - lifts[1] / lifts[0] == pytest.approx(8.43 / 100, rel=0.02)
    stated = near.metadata
    added = (values(near, "angle_2") - values(arriving, "angle_2")).mean()
    assert stated.correction_angle_2 == pytest.approx(added, abs=0.22 / 3600)
    # The textbook's diurnal aberration in right ascension, taken out.
    with iers.earth_orientation_table.set(iers.IERS_B.open()):
        sidereal = Time(TIMES).sidereal_time("mean", SITE.lon).rad
    ra, dec = (np.radians(values(near, name)) for name in ("angle_1", "angle_2"))
    added = -0.32 * np.cos(np.radians(47)) * np.mean(np.cos(sidereal - ra) / np.cos(dec))
    assert stated.correction_aberration_diurnal * 3600 == pytest.approx(added, abs=0.004)
    assert stated.corrections_applied.value == "YES"
    # The frame bias, as the IERS Conventions give it in mas.
    default, bias = corrected("100"), np.radians(np.array([-6.819, 16.617, 14.6]) / 3.6e6)
    assert default.metadata.reference_frame.value == "EME2000"
    expected = rays_of(near) + np.cross(bias, rays_of(near))
    assert model.arcsec_between(rays_of(default), expected).max() < 0.001
    assert "--target-height KM" in command(
        "export", seen, "--format", "tdm", "--corrected", status=1
    )


@pytest.mark.parametrize("by_stars", [False, True])
def test_a_known_clock_offset_is_taken_out(seen, by_stars):
    flags, table = ("--corrected", "--target-height", "500"), points_of(seen)[0]
    angles = np.degrees(table[["ra", "dec"] if by_stars else ["azimuth", "altitude"]])[:3]
    give(seen, time=TIMES[:3], **angles)
    (right,) = tdm_of(seen, *flags)[0].body.segment
    give(seen, time=np.array(TIMES[:3], "M8[s]") + 2, **angles)
    edit(seen / "stations.csv", "0.4,0", "0.4,2")
    (mended,) = tdm_of(seen, *flags)[0].body.segment
    assert (epochs(mended) == epochs(right)).all()
    assert model.arcsec_between(rays_of(mended), rays_of(right)).max() < 0.05
    assert "without the clock_offset" in tdm_of(seen)[1]


def test_the_corrected_tdm_takes_the_adjusted_heights(example):
    segment = tdm_of(example, "--corrected", "--plate", "P00001")[0].body.segment[0]
    targets = pd.read_csv(example / "results/adjustment/targets.csv")
    height = targets["height"][targets["event"] == targets["event"][0]].mean() / 1000
    given = tdm_of(example, "--corrected", "--plate", "P00001", "--target-height", height)[0]
    assert model.arcsec_between(rays_of(segment), rays_of(given.body.segment[0])).max() < 0.005


def test_a_tdm_repeats_no_time(seen):
    give(seen, time=[TIMES[k] for k in (3, 1, 1, 0)], azimuth=AZIMUTH, altitude=ALTITUDE)
    message, said = tdm_of(seen)
    assert (epochs(message.body.segment[0]) == np.array(TIMES[::3], "M8[ns]")).all()
    assert "share a time" in said
    give(seen, time=TIMES[:1] * 4, azimuth=AZIMUTH, altitude=ALTITUDE)
    assert "no point is left" in command("export", seen, "--format", "tdm", status=1)


def test_a_tdm_needs_times(finished):
    assert "column time" in command("export", finished, "--format", "tdm", status=1)
    assert not list(finished.glob("results/export/*"))


def test_sinex(example):
    command("export", example, "--format", "sinex")
    file = example / "results/export/stations.snx"
    assert max(map(len, file.read_text("ascii").splitlines())) <= 80
    with h5py.File(example / "results/adjustment/adjustment.h5") as stored:
        xyz, covariance = stored["stations/xyz"][()], stored["stations/covariance"][()]
    estimates = gnss.read_sinex_estimate(file)
    assert [row[0] for row in estimates] == ["MUNI", "DELF", "MADR", "CATA", "COPE"]
    assert estimates[0][2].startswith("68:00")
    np.testing.assert_allclose([row[3:6] for row in estimates], xyz, rtol=0, atol=1e-7)
    sigmas = np.sqrt(covariance.diagonal()).reshape(-1, 3)
    np.testing.assert_allclose([row[6:9] for row in estimates], sigmas, rtol=1e-5)
    matrix = gnss.dataframe2matrix_solution_matrix_estimate(
        gnss.sinex2dataframe_solution_matrix_estimate(file)
    )
    np.testing.assert_allclose(matrix, covariance, rtol=1e-13)
    table = pd.read_csv(example / "results/adjustment/stations.csv")
    for site, row in zip(gnss.read_sinex_sites(file), table.itertuples(), strict=True):
        assert site[4].strip() == row.station
        assert (site[5].dec(), site[6].dec()) == pytest.approx(
            (row.longitude % 360, row.latitude), abs=2e-5
        )


@pytest.mark.parametrize(("datum", "codes"), [("given", {"0", "2"}), ("free", {"1"})])
def test_sinex_says_how_it_is_constrained_and_that_it_is_singular(example, datum, codes):
    (example / "config.yaml").write_text(f"datum: {datum}\n")
    assert "singular" in command("export", example, "--format", "sinex")
    text = (example / "results/export/stations.snx").read_text()
    assert "singular" in text
    assert text.split()[9] == min(codes)
    assert {line.split()[7] for line in text.splitlines() if line[7:11] == "STAX"} == codes


def test_sinex_gives_what_was_known_before(example):
    edit(example / "stations.csv", "17.886,", "17.886,500")
    command("export", example, "--format", "sinex")
    file = example / "results/export/stations.snx"
    assert gnss.read_sinex_header_line(file).split()[2:5:2] == ["PCV", "PCV"]
    # GeodePy parses estimates only, so the a priori blocks take their place.
    text = file.read_text().replace("ESTIMATE", "OTHER").replace("APRIORI", "ESTIMATE")
    (file := example / "apriori.snx").write_text(text)
    given, read = pd.read_csv(example / "stations.csv"), gnss.read_sinex_estimate(file)
    sites = EarthLocation.from_geodetic(
        *given[["longitude", "latitude", "height"]].to_numpy().T, "GRS80"
    )
    xyz = u.Quantity(sites.geocentric).value.T
    np.testing.assert_allclose([row[3:6] for row in read], xyz, rtol=0, atol=1e-6)
    assert [row[6] for row in read] == [0, 500, 1e6, 1e6, 1e6]
    assert text.count("UNE   0.0000   0.0000   0.0000") == 5


def test_output_only_reads_a_read_only_campaign(example, tmp_path):
    def export(*flags, status=0):
        before = contents(example)
        said = command("export", example, "--format", *flags, status=status)
        assert contents(example) == before
        return said

    published, out = points_of(example)[0], tmp_path / "out"
    shutil.rmtree(example / "results/work/plate_covariance")
    example.chmod(0o555)
    export("parquet", "--output", out / "own.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet(out / "own.parquet"), published)
    for flags in (["sinex"], ["tdm", "--corrected"], ["matrix", "--plate", "P00001"]):
        export(*flags, "--output", out)
    assert sorted(path.name for path in out.iterdir()) == [
        "corrected_directions.tdm", "covariance_P00001.txt", "own.parquet", "stations.snx",
    ]  # fmt: skip
    assert "read-only" in export("csv", "--output", example / "points.csv", status=1)
    edit(example / "baselines.csv", "sigma\n", "sigma\n\n")
    export("csv", "--output", out)
    assert "out of date" in export("sinex", "--output", out / "stale", status=1)
    edit(example / "plates.csv", "0.003", "0.004")
    assert "out of date" in export("csv", "--output", out / "stale", status=1)
    assert not (out / "stale").exists()
    example.chmod(0o755)


def test_inside_a_campaign_no_folder_is_needed(seen, monkeypatch):
    monkeypatch.chdir(seen)
    for file in ("plates.csv", "directions/P.csv", "results/campaign.h5"):
        assert "own files" in command("export", "--format", "csv", "--output", file, status=1)
    command("export", "--format", "csv", "--output", "points.csv")
    assert len(pd.read_csv("points.csv")) == 4
    assert command("show", "P") == command("show", ".", "P") != command("show")
    assert command("show") == command("show", seen)
    assert "no folder" in command("show", "../absent", status=1)
    monkeypatch.chdir(seen.parent)
    assert "no folder" in command("show", "P", status=1)
    command("export", "--format", "csv", seen)


def test_site_codes_differ():
    assert site_codes(["Graz 1", "GRAZ", "Graz 2", "Ås", "Ø"]) == [
        "GRA1",
        "GRAZ",
        "GRA2",
        "AS00",
        "0000",
    ]
