"""The commands that run, watch and amend a survey, and that move the traverse."""
