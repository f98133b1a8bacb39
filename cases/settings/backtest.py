"""The section `backtest` of a study file. docs/backtest.md describes each setting."""

from typing import Annotated, Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from incdec.cases.settings.sections import SettingsSection

ForecastError = Annotated[float, Field(ge=0, le=1)]


class BacktestSettings(SettingsSection):
    """What bidders forecast with, and how good the public forecasts are."""

    forecaster: Literal["similar-hours", "yesterday", "none", "truth"] = "similar-hours"
    forecast_error: list[ForecastError] = Field(
        default_factory=lambda: [0.0, 0.05, 0.15], min_length=1, max_length=20
    )
    similar_hours: int | None = Field(default=None, ge=1)
    spot_by_state: bool = False

    @field_validator("forecast_error", mode="before")
    @classmethod
    def _one_error_needs_no_list(cls, given: Any) -> Any:
        return given if isinstance(given, list) else [given]

    @model_validator(mode="after")
    def _errors_differ(self) -> Self:
        if len(set(self.forecast_error)) < len(self.forecast_error):
            raise ValueError("backtest.forecast_error: an error is named twice")
        return self
