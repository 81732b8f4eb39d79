"""What the daemon and the gateway speak: C37.118, MQTT and GOOSE."""
