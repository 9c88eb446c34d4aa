"""What `check` finds out about a rig, its instruments and a plan. Nothing moves."""
