"""Where the money stands: the journal of orders, reconciled with the statement and rolled forward."""
