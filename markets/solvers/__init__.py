"""Linear, integer and quadratic programmes. Nothing here knows about electricity."""
