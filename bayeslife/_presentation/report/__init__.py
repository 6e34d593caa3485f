"""The reliability report: its analysis, its sentences and its page."""
