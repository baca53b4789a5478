"""The live page of a fleet, and its server. See docs/jobs.md#the-live-page."""
