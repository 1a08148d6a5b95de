import os
from pathlib import Path

from hypothesis import HealthCheck, settings

from flockhpc.sweep.launcher import use_one_thread

use_one_thread()  # as the program does, so that runs in this process give its bits
os.environ.setdefault("FLOCKHPC_CACHE_DIR", str(Path(__file__).parents[1] / "build" / "kernel-cache"))

settings.register_profile(
    "seeded", derandomize=True, database=None, deadline=None, suppress_health_check=[HealthCheck.too_slow]
)
settings.load_profile("seeded")

pytest_plugins = ["tests.report.fixtures"]
