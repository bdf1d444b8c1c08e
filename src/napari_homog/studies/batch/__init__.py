"""Many samples, each measured on its own, into one table."""

from .running import measure_samples

__all__ = ["measure_samples"]
