"""Supervision of the instruments, and what the daemon itself reads from their samples."""
