"""The pass and point state machine. It has no clock and no socket."""
