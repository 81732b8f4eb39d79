"""Single failures of the trip path, with the real daemon and gateway on a simulated clock."""
