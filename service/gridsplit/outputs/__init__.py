"""Trips on their way out: MQTT and GOOSE."""
