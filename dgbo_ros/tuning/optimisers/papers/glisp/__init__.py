"""D-GLISp: the fleet agrees on a setting from private comparisons alone."""
