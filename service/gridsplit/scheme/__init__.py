"""The scheme file: its models, its loading and its error messages."""
