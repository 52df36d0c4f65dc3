"""Whether to trust a result, in words that claim no more than was checked."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from bayesreserve.findings import Finding


@dataclass(frozen=True)
class Verdict:
    """`reasons` are the failures, then the warnings."""

    level: Literal["failure", "warning", "clear"]
    headline: str
    reasons: list[Finding]


def gravest_first(findings: Sequence[Finding]) -> list[Finding]:
    order = ["failure", "warning", "note"]
    return sorted(dict.fromkeys(findings), key=lambda finding: order.index(finding.severity))


def judge(findings: Sequence[Finding]) -> Verdict:
    reasons = [finding for finding in gravest_first(findings) if finding.severity != "note"]
    failures = sum(finding.severity == "failure" for finding in reasons)
    if failures:
        headline = f"Do not use these figures: {counted(failures, 'check')} failed"
        return Verdict("failure", headline, reasons)
    if reasons:
        headline = f"Read {counted(len(reasons), 'warning')} before using these figures"
        return Verdict("warning", headline, reasons)
    return Verdict("clear", "No check raised a warning", reasons)


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
