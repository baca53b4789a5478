"""The live page of a fleet, and its server. See docs/view.md."""
