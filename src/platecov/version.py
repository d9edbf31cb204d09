"""The software's version, which the result files record."""

VERSION = "0.4.0"
