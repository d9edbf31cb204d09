"""The software's version, which the result files record."""

VERSION = "0.2.0"
