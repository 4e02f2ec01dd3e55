"""The generated sample data of every family."""

from .workflow import SampleResult, write_sample_data

__all__ = ["SampleResult", "write_sample_data"]
