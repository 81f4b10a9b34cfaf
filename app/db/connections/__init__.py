"""Find the PostgreSQL server, connect to it, and notice when it stops answering.

`opening.connect` is the entry. It takes its arguments from `addresses`, and registers each connection with `watchdog`.
"""
