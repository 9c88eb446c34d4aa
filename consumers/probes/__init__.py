"""One folder for each kind of probe. docs/architecture.md says what each must supply."""
