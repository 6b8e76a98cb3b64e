"""The sections of a recording's report, each with its figures."""
