"""The public calls, one file a task. `phmm` exports them."""
