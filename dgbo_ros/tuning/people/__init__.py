"""The pages and terminal prompts at which a person answers."""
