"""A synthetic market that ends at the current time, loaded through the same services as real data."""

from app.demo.grid import load_grid
from app.demo.history import load_adaptive_run, load_backtests, load_studies
from app.demo.plants import load_plants
from app.demo.programme import load_programme
from app.demo.welcome import create_keys, welcome
from app.services.base.context import Backend, Caller, Context

DEMO_OPERATOR = Caller("Demo loader", "admin")


def load_demo(backend: Backend, url: str, *, admin_key: str | None) -> str:
    """Fill an empty database, and give the text that tells a newcomer what to try."""

    def load(ctx: Context) -> str:
        grid = load_grid(ctx)
        load_studies(ctx, "NORTH")
        load_backtests(ctx, "NORTH")
        load_plants(ctx)
        load_programme(ctx)
        return welcome(ctx, url, {"admin": admin_key or "$NODECAST_ADMIN_KEY"} | create_keys(ctx), grid)

    text = backend.transact(DEMO_OPERATOR, load)
    # Apart, so that it finds the backtest's fitted model stored.
    backend.transact(DEMO_OPERATOR, lambda ctx: load_adaptive_run(ctx, "NORTH"))
    return text
