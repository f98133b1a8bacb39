import os

from command import command  # noqa: F401
from hypothesis import HealthCheck, settings

# EXAMPLES=2000 make test searches much further.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=int(os.environ.get("EXAMPLES", 30)),
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("seeded")
