"""Signed messages, and the links to the brokers that carry them."""
