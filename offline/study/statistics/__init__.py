"""Reliability and change, after Martinez-Valdes et al. (2017). Subjects are the independent cases."""
