"""The validated, immutable case and its settings; readers; built-in cases."""
