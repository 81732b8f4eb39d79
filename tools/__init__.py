"""Benchmarks and development scripts. Run them from the root: python -m tools.NAME"""
