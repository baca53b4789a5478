"""A client of `cohaul coordinator --serve`. See docs/jobs.md."""

from cohaul.runtime.jobs.client import JobClient
from cohaul.runtime.jobs.wire import Job, JobError

__all__ = ["Job", "JobClient", "JobError"]
