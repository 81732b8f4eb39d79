"""Connections to PMUs and PDCs."""
