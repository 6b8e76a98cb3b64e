"""The signals, with what the analysis chose on them, to check and correct."""
