"""Markets for snapshots that depend on each other, through storage, shifting, ramps or commitment."""
