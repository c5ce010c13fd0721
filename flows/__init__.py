"""Prefect flows. No other package imports Prefect, and its defaults are set here first."""

import os

from basestock.offline import stay_offline

stay_offline()
# A first start migrates a new database, which can outlast Prefect's 20 seconds.
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_ENABLED", "true")
