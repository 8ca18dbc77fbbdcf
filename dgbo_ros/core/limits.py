"""The most that is accepted. Each is well above real use, and keeps a mistake from hanging a run."""

STUDY_BYTES = 2_000_000
YAML_VALUES = 200_000
"""Aliases can make a small file unfold without end."""
YAML_DEPTH = 40
YAML_KEYS = 10_000
"""Of one mapping."""
AGENTS = 1_000
PARAMETERS = 200
CHOICES = 1_000
ALL_CHOICES = 8_000
"""Of all parameters together, since each choice is a coordinate of every point."""
BUDGET = 100_000
HISTORY_ROWS = 20_000
TABLE_BYTES = 100_000_000
TABLE_COLUMNS = 5_000
TABLE_LINE = 200_000
"""In characters."""
HIDDEN_CONSTRAINTS = 50
METRICS = 200
MESSAGE_BYTES = 8_000_000
