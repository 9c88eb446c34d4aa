"""The guided first connection of each instrument, which `commission` runs."""
