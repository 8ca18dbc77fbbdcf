"""Reading the YAML files and tables that users write."""
