"""The section `backtest` of a study file. docs/backtest.md describes each setting."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from incdec.cases.settings.sections import SettingsSection

ForecastError = Annotated[float, Field(ge=0, le=1)]


class BacktestSettings(SettingsSection):
    """What bidders forecast with, and how good the public forecasts are."""

    forecaster: Literal["similar-hours", "yesterday", "none", "truth"] = "similar-hours"
    forecast_error: ForecastError | Annotated[list[ForecastError], Field(min_length=1, max_length=20)] = Field(
        default_factory=lambda: [0.0, 0.05, 0.15]
    )
    similar_hours: int | None = Field(default=None, ge=1)

    @property
    def errors(self) -> list[float]:
        """From the least to the greatest."""
        given = self.forecast_error
        return sorted(given) if isinstance(given, list) else [given]

    @model_validator(mode="after")
    def _errors_differ(self) -> Self:
        if len(set(self.errors)) < len(self.errors):
            raise ValueError("backtest.forecast_error: an error is named twice")
        return self
