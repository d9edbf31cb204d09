"""Names, order and internal units of the camera parameters."""

from collections.abc import Collection

PAPER = ("xi0", "eta0", "c", "a", "b", "t0", "delta0", "alpha0")
EXTENSION = ("k3", "p1", "p2", "b1", "b2")
# At the pole t0 and alpha0 turn about one axis; `tilt` then supplies the missing third.
ALL = (*PAPER, *EXTENSION, "tilt", "q")

ORIENTATION = ("t0", "delta0", "alpha0", "tilt")
INTERIOR = tuple(name for name in ALL if name not in ORIENTATION)
LENS = ("a", "b", *EXTENSION)
MODELS = {
    "naebauer": PAPER,
    "extended": PAPER + EXTENSION,
    "fisheye": (*PAPER, *EXTENSION, "q"),  # q bends the projection, and is 0 for a pinhole
}
_FURTHER = {"fisheye": {"q"}, "extended": set(EXTENSION)}
INDEX = {name: index for index, name in enumerate(ALL)}

UNITS = {
    **dict.fromkeys(("xi0", "eta0", "c"), "mm"),
    **dict.fromkeys(ORIENTATION, "rad"),
    "a": "1/mm2",
    "b": "1/mm4",
    "k3": "1/mm6",
    "p1": "1/mm",
    "p2": "1/mm",
    "b1": "1",
    "b2": "1",
    "q": "1",
}


def model_with(names: Collection[str]) -> str:
    """The smallest model that has these parameters."""
    return next((model for model, terms in _FURTHER.items() if terms & {*names}), "naebauer")
