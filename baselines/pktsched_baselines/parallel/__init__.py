"""Running tasks here or on a cluster, and resuming them."""

from pktsched_baselines.parallel.tasks import *  # noqa: F403  they were first here
