"""The asyncio shell around the core: sockets, timers, HTTP, metrics and the journal."""
