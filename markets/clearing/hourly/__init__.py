"""Clear snapshots that do not depend on each other, each with an LP of its own."""
