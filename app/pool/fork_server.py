"""Set up the pool's fork server, and so every process that is forked from it. Only that server imports this."""

import logging.config
import signal

from app import logs
from app.native_libraries import cap_blas_threads, tune_allocator

# A terminal or systemd signals all the service's processes at once. The parent lets requests finish, and then kills.
signal.signal(signal.SIGTERM, signal.SIG_IGN)
signal.signal(signal.SIGHUP, signal.SIG_IGN)
cap_blas_threads()
tune_allocator()
logging.config.dictConfig(logs.CONFIG)
