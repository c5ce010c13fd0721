"""Business rules and search limits, and the name of the problem that they pose."""

from __future__ import annotations

from typing import Literal, Self

from pydantic import BaseModel, ConfigDict, Field, model_validator

Problem = Literal["DAP", "DPP", "DAP-C"]
Queue = Literal["markov", "mg1", "heavy_traffic", "general"]


class Settings(BaseModel):
    """Frozen, and strict about unknown keys."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Model(Settings):
    """The `model` section of params.yaml."""

    sourcing: Literal["split", "single"] = "split"
    stock: Literal["factory", "central"] = "factory"
    classes: Literal["fcfs", "rationing"] = "fcfs"
    queue: Literal["auto", Queue] = "auto"
    base_stock: Literal["integer", "continuous"] = "integer"
    stock_levels: Literal["auto", "formula", "simulation", "replay", "cautious"] = "auto"
    make_to_order: bool = False
    max_utilisation: float = Field(default=0.98, gt=0, le=1)

    @model_validator(mode="after")
    def _has_a_meaning(self) -> Self:
        if self.make_to_order and self.classes == "rationing":
            raise ValueError(
                "cannot have both make_to_order and rationing, as there is no stock to ration"
            )
        if self.base_stock == "continuous" and self.stock_levels not in ("auto", "formula"):
            raise ValueError(
                f"cannot have continuous base_stock with stock_levels from {self.stock_levels}: "
                "fractions of a unit exist only in the formulas"
            )
        return self

    @property
    def replays(self) -> bool:
        """Whether stock levels are set on the real orders."""
        return self.stock_levels in ("replay", "cautious")

    @property
    def problem(self) -> Problem:
        """DPP is demand partitioning; DAP is demand allocation, and DAP-C its central form."""
        if self.sourcing == "single":
            return "DPP"
        return "DAP-C" if self.stock == "central" else "DAP"


class Search(Settings):
    """The `search` section of params.yaml. No limit is a time, so a run can be repeated."""

    gap: float = Field(default=1e-4, ge=0, lt=1)
    effort: float = Field(default=1.0, gt=0)
    seed: int = Field(default=0, ge=0)
