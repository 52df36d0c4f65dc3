"""The sub-models. Each can be built and fitted alone, or joined with others in a `ClaimModel`."""

from bayesreserve.components.calendar import Calendar
from bayesreserve.components.component import Component
from bayesreserve.components.delay import Delay
from bayesreserve.components.development_vector import DevelopmentVector
from bayesreserve.components.hazards import Hazards, Reopening
from bayesreserve.components.mix import Mix
from bayesreserve.components.occurrence import Occurrence
from bayesreserve.components.severity import Severity
from bayesreserve.ledger.ledger import Ledger

__all__ = [
    "Calendar",
    "Component",
    "Delay",
    "DevelopmentVector",
    "Hazards",
    "Ledger",
    "Mix",
    "Occurrence",
    "Reopening",
    "Severity",
]
