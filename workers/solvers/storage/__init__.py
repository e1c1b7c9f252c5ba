"""One hour with stores, dispatched without foresight by four aims in order."""
