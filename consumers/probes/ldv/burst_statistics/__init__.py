"""The plots and tables of `ldv stats`."""
