"""When two numbers count as the same, and what is raised when the engine's own results disagree."""

SAME_PRICE = 1e-6  # €/MWh
SAME_MW = 1e-6
NEGLIGIBLE = 1e-9  # Below this, an entry of a matrix or a step is only rounding.
ZERO_DUAL = 1e-7  # HiGHS's own tolerance
HALF_CENT = 0.005  # €. Less rounds to none.


class EngineError(RuntimeError):
    """A solver failed, or a result broke a law that it must obey. No figure of the run can be trusted."""
