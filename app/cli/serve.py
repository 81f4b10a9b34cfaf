"""`nodecast serve`, which starts the database, the web server and a worker, and stops them in the right order."""

import gc
import logging.config
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from app import logs
from app.cli import shutdown
from app.errors import CommandError
from app.native_libraries import tune_allocator
from app.worker.processes import python_module_command, supervise

if TYPE_CHECKING:
    from fastapi import FastAPI

    from app.services.base.context import Backend

LISTEN_BACKLOG = 2048


def serve(
    host: Annotated[str, typer.Option(help="The address to listen on.")] = "127.0.0.1",
    port: Annotated[int, typer.Option(min=0, max=65535, help="The port to listen on.")] = 8000,
    data_dir: Annotated[Path | None, typer.Option(help="Where the embedded database keeps its data.")] = None,
    workers: Annotated[int, typer.Option(min=1, help="How many processes serve requests.")] = 1,
    demo: Annotated[bool, typer.Option("--demo", help="Serve a fresh synthetic market, apart from your data.")] = False,
    no_worker: Annotated[
        bool, typer.Option("--no-worker", help="Leave the cycle, jobs and alerts to `nodecast worker`.")
    ] = False,
) -> None:
    """Bring the database's schema up to date, serve the API, and run a worker."""
    tune_allocator()
    with _frozen_heap():
        from app.cli.database import load_settings, open_backend
        from app.db.schema.migrate import migrate
        from app.pool import start_fork_server, stop_fork_server
        from app.services.base.context import SERVER_CALLER
        from app.services.registry import api_keys

    # As an exception, SIGTERM unwinds through the code that stops the embedded database.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    # Stop in the same way if the terminal closes, unless nohup has set SIGHUP to be ignored.
    if signal.getsignal(signal.SIGHUP) == signal.SIG_DFL:
        signal.signal(signal.SIGHUP, lambda *_: signal.raise_signal(signal.SIGTERM))
    logging.config.dictConfig(logs.CONFIG)
    settings = load_settings(data_dir)
    if demo:
        settings = settings.model_copy(update={"database_url": None, "data_dir": settings.data_dir / "demo"})

    with _bind(host, port) as listener, ExitStack() as stack:
        stack.callback(shutdown.force_exit_if_stopping)
        if workers == 1:
            start_fork_server(["app.pool_app"])  # So that it has imported the application by the time that we have.
            stack.callback(stop_fork_server)
        # The worker starts now, so that it imports meanwhile, and waits to be told the database's address.
        worker = stack.enter_context(ExitStack())
        database_url = Future[str]()
        if not no_worker:
            worker_flags = ["--demo"] if demo else []
            command = python_module_command("app.worker", *worker_flags)
            worker.enter_context(supervise(command, shutdown.stop_requested, database_url))
        # The rest is imported while the database starts, which is mostly waiting.
        with _frozen_heap(), ThreadPoolExecutor(1) as pool:
            if workers == 1:
                pool.submit(import_module, "app.main")
            if demo:
                pool.submit(import_module, "app.demo")
            backend = stack.enter_context(open_backend(settings, fresh=demo))
        stack.callback(worker.close)  # Before the database stops.
        migrate(backend.engine)
        url = _url(host, listener.getsockname()[1])
        new_key = backend.transact(SERVER_CALLER, api_keys.ensure_admin_key)
        if demo:
            from app.demo import load_demo

            print(load_demo(backend, url, admin_key=new_key), flush=True)
        else:
            _print_greeting(backend, url, new_key, is_external=bool(settings.database_url))
        assert backend.settings.database_url is not None
        os.environ["NODECAST_DATABASE_URL"] = backend.settings.database_url.get_secret_value()
        backend.engine.dispose()
        database_url.set_result(os.environ["NODECAST_DATABASE_URL"])
        _run(listener, workers)


def _print_greeting(backend: "Backend", url: str, new_admin_key: str | None, *, is_external: bool) -> None:
    where = "an external database" if is_external else f"its data in {backend.settings.data_dir}"
    print(f"Nodecast is at {url}, with {where}.", flush=True)
    if new_admin_key:
        print(f"Your admin key, shown only this once: {new_admin_key}", flush=True)


@contextmanager
def _frozen_heap() -> Iterator[None]:
    """Hide the objects that the block creates from the garbage collector. Use it for imports, which are never freed."""
    gc.collect()  # Or earlier garbage, such as the demo loader's, would be kept too.
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


def _bind(host: str, port: int) -> socket.socket:
    """Open the listening socket. This precedes the database's start, so that a port in use fails at once."""
    try:
        family, kind, protocol, _, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.socket(family, kind, protocol)
        listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
        listener.listen(LISTEN_BACKLOG)
    except OSError as error:
        raise CommandError(
            f"Cannot listen on {host}:{port}: {error.strerror}. Choose another --host or --port."
        ) from None
    return listener


def _url(host: str, port: int) -> str:
    """Return the address to print. A wildcard host is shown as loopback."""
    reachable = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{reachable}]:{port}" if ":" in reachable else f"http://{reachable}:{port}"


def _run(listener: socket.socket, workers: int) -> None:
    """Serve on the socket with Uvicorn until told to stop, in this process or in `workers` child processes."""
    import uvicorn
    from uvicorn.supervisors import Multiprocess

    config = uvicorn.Config(
        "app.cli.serve:create_server_app",
        factory=True,
        workers=workers,
        timeout_graceful_shutdown=shutdown.GRACE_PERIOD_SECONDS,
        timeout_worker_healthcheck=60,
        ws="none",
        log_config=logs.CONFIG,
        access_log=False,
    )
    if workers == 1:
        uvicorn.Server(config).run(sockets=[listener])
        return
    with tempfile.TemporaryDirectory(prefix="nodecast-metrics-") as shared:
        os.environ["PROMETHEUS_MULTIPROC_DIR"] = shared
        supervisor = Multiprocess(config, sockets=[listener])
        shutdown.install_signal_handlers(then_exit=False)
        supervisor.run()


def create_server_app() -> "FastAPI":
    """Make the application for one serving process. Uvicorn calls this, by its name."""
    tune_allocator()
    with _frozen_heap():
        from app.main import create_app

    parent = multiprocessing.parent_process()
    if parent:

        def stop_with_parent() -> None:
            """Stop when the parent ends. A process that outlived a killed parent would hold on to the port."""
            parent.join()
            signal.raise_signal(signal.SIGTERM)

        threading.Thread(target=stop_with_parent, daemon=True).start()
    # A child has nothing to clean up, so it may exit on a timer. The main process must first stop the worker and any
    # embedded database, and only then calls `shutdown.force_exit_if_stopping`.
    shutdown.install_signal_handlers(then_exit=parent is not None)
    return create_app()
