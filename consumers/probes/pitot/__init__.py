"""Five-hole Pitot tubes, single or in a rake."""
