"""From settlements to the figures that are reported."""
