"""The traverse and the rotary drive: checked moves, homing and stop."""
