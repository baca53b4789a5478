"""Runs a task on a team of bridges, knowing the world only from the bus."""

from cohaul.runtime.causes import Outcome
from cohaul.runtime.coordinator.executor import Coordinator

__all__ = ["Coordinator", "Outcome"]
