"""Network physics, clearing and settlement: bids in, outcomes out."""
