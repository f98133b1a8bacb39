"""The backtest: bidders play through a case day by day, and know only its past."""
