"""The two engines that turn bids into a dispatch and prices: hour by hour, or a window at once."""
