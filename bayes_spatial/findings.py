"""What a check found, in words that the verdict can quote."""

from dataclasses import dataclass, field
from typing import Literal

import pandas as pd


@dataclass(frozen=True)
class Finding:
    """`fail`: the draws do not represent the posterior. `warn`: they do, but doubt the model."""

    level: Literal["fail", "warn", "pass"]
    title: str
    detail: str
    remedy: str = ""
    lines: str = ""  # the remedy as TOML, to paste into the study file

    def __str__(self) -> str:
        return f"{self.title}. {self.detail} {self.remedy}".strip()


@dataclass
class Evidence:
    """Findings, and the tables behind them."""

    findings: list[Finding] = field(default_factory=list)
    tables: dict[str, pd.DataFrame] = field(default_factory=dict)

    def add(self, other: "Evidence") -> None:
        self.findings += other.findings
        self.tables |= other.tables
