"""What every service needs and no subject owns: the transaction, audit, revisions, paging and caches."""
