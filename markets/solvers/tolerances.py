"""When two numbers count as the same, and what is raised when the engine's own results disagree."""

SAME_PRICE = 1e-6  # €/MWh
SAME_MW = 1e-6
HALF_CENT = 0.005  # €. Less rounds to none.


class EngineError(RuntimeError):
    """A solver failed, or a result broke a law that it must obey. No figure of the run can be trusted."""
