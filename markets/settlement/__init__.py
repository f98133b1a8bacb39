"""Who pays whom for an outcome, and the checks on that."""
