"""The coordinator that stays up and works through jobs, and its clients. See docs/jobs.md."""
