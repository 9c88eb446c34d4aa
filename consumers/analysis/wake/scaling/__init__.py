"""From a model's wake to the ship's."""
