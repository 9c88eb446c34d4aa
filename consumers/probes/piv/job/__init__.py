"""The campaign job: image pairs or vector files to each zone's statistics, in parallel."""
