"""What every service needs and no one package owns. Begin with `context`, which has the transaction and caller.

- Records: `audit` logs changes, `revisions` numbers the writes of readings, and `record_clock` timestamps both.
- Requests: `idempotency` and `key_leases` make retries safe. See also `rate_limits`, `paging` and `uploads`.
- Background work: `queue` hands tasks to the workers, and `enqueue` uses it to start jobs and wake the cycle.
- Caches: `result_cache` is in each process's memory, and `fitted_models` is in the database.
"""
