"""The HTML pages of plans, studies and events."""
