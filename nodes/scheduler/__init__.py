"""Alice's choice of what each slot carries, and at what power."""

from nodes.scheduler.scheduler import Scheduler as Scheduler
