"""The classical schedulers, and the catalogue that names them."""

from pktsched_baselines.schedulers.classical import *  # noqa: F403  pickles name them here
