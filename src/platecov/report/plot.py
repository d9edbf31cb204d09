"""One plate as a figure, with the panels that the report has."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Ellipse
from matplotlib.transforms import Affine2D

from platecov.plate.plate import Plate
from platecov.problems import PlatecovError, rounded
from platecov.report.camera_view import trail_on_plate
from platecov.report.plate_view import PlateView, view_of

# Okabe and Ito's colours, which the colour-blind tell apart.
_BLUE, _ORANGE, _VERMILION = "#0072b2", "#e69f00", "#d55e00"
_POINTS, _ELLIPSES = 150, 15
_FORMATS = (".png", ".pdf", ".svg")


def plot_plate(plate: Plate, path: Path) -> None:
    if path.suffix.lower() not in _FORMATS:
        raise PlatecovError(f"{path} cannot be drawn. End its name in {', '.join(_FORMATS)}.")
    view = view_of(plate, _POINTS)
    figure = Figure(figsize=(11, 9), layout="constrained")
    figure.suptitle(f"Plate {plate.id}, station {plate.station}", parse_math=False)
    trail, correlation, shares, residuals = figure.subplots(2, 2).flat
    _trail(trail, view, plate)
    _correlation(figure, correlation, view)
    _shares(shares, view)
    _stars(residuals, plate, view)
    figure.savefig(path, dpi=110)


def _trail(axes: Axes, view: PlateView, plate: Plate) -> None:
    (t, delta), blocks = view.trail.T, view.covariance.point_blocks()
    stretch = 1 / max(float(np.cos(np.radians(delta.mean()))), 0.02)
    extent = max(np.ptp(t) / stretch, np.ptp(delta), 1e-3)
    variances, vectors = np.linalg.eigh(blocks)
    gain = extent / 25 / np.sqrt(variances.max())
    outside = plate.outside_stars[view.rows]
    axes.plot(t, delta, ".", color=_BLUE, markersize=3)
    if outside.any():
        axes.plot(t[outside], delta[outside], "x", color=_VERMILION, label="outside the stars")
        axes.legend()
    for k in range(0, len(t), -(-len(t) // _ELLIPSES)):
        minor, major = 2 * gain * np.sqrt(variances[k])
        angle = np.degrees(np.arctan2(vectors[k, 1, 1], vectors[k, 0, 1]))
        placing = Affine2D().scale(stretch, 1).translate(t[k], delta[k]) + axes.transData
        shape = Ellipse(
            (0, 0), major, minor, angle=angle, fill=False, color=_BLUE, transform=placing
        )
        axes.add_patch(shape)
    axes.locator_params(nbins=5)
    axes.set_aspect(stretch, adjustable="datalim")
    title = f"Trail, with 1σ ellipses of up to {rounded(np.sqrt(variances.max()))}″"
    axes.set(title=title, xlabel="t [°]", ylabel="δ [°]")


def _correlation(figure: Figure, axes: Axes, view: PlateView) -> None:
    count = len(view.rows)
    order = np.arange(2 * count).reshape(count, 2).T.ravel()
    matrix = view.covariance.dense()[order[:, None], order]
    sigma = np.sqrt(matrix.diagonal())
    matrix = matrix / sigma / sigma[:, None] - np.eye(2 * count)
    limit = max(np.abs(matrix).max(), 1e-3)
    np.fill_diagonal(matrix, np.nan)
    image = axes.imshow(matrix, cmap="PuOr", vmin=-limit, vmax=limit, interpolation="nearest")
    axes.set_facecolor("black")  # the diagonal
    figure.colorbar(image, ax=axes, label="correlation coefficient")
    ticks = [(count - 1) / 2, (3 * count - 1) / 2]
    axes.set_xticks(ticks, ["t, first to last point", "δ"])
    axes.set_yticks(ticks, ["t", "δ"])
    axes.set_title(f"Correlation of {count} points")


def _shares(axes: Axes, view: PlateView) -> None:
    sigmas = np.array([view.of_mean, view.of_point])
    shares = 100 * sigmas**2 / (sigmas**2).sum(axis=1, keepdims=True)
    totals = np.hypot(*sigmas.T)
    labels = [
        f"mean of the trail\nσ = {rounded(totals[0])}″",
        f"one point\nσ = {rounded(totals[1])}″",
    ]
    axes.barh(labels, shares[:, 0], 0.5, color=_BLUE, label="measuring")
    axes.barh(labels, shares[:, 1], 0.5, left=shares[:, 0], color=_ORANGE, label="calibration")
    axes.legend(loc="center", ncols=2)
    axes.set(title="Sources of the error", xlabel="share of the variance [%]", xlim=(0, 100))


def _stars(axes: Axes, plate: Plate, view: PlateView) -> None:
    if not (stars := plate.calibration.stars):
        axes.text(0.5, 0.5, "This plate has no star list.", ha="center")
        axes.set_axis_off()
        return
    used, removed = stars.xy[stars.used], stars.xy[~stars.used]
    residuals = 1000 * stars.residual[stars.used]
    key = max(float(f"{2 * np.sqrt((residuals**2).mean()):.0e}"), 1e-3)
    arrows = axes.quiver(*used.T, *residuals.T, color=_BLUE, scale=16 * key)
    axes.quiverkey(arrows, 0.9, 1.03, key, f"{key:g} µm", labelpos="E")
    axes.plot(*trail_on_plate(plate, view.rows).T, color=_ORANGE, linewidth=3, label="trail")
    if len(removed):
        axes.plot(*removed.T, "x", color=_VERMILION, label="removed")
    axes.legend()
    axes.set_aspect("equal", adjustable="datalim")
    axes.set(title="Star residuals", xlabel="ξ′ [mm]", ylabel="η′ [mm]")
