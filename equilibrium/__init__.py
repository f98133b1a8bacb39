"""The search for an equilibrium, and the regret that checks it."""
