"""The two ways to tell that a grid is out of step, each a set of named rules."""
