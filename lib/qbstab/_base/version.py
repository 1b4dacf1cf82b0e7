"""The installed version, for reports and `qbstab --version`."""

from importlib import metadata

try:
    VERSION = metadata.version("qbstab")
except metadata.PackageNotFoundError:  # run from a checkout
    VERSION = "(not installed)"
