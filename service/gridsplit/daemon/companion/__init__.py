"""The second process, which runs `storage` and `web`, and the deciding process's link to it."""
