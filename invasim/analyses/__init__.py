"""One folder for each question that a user can ask. docs/architecture.md says how to add one."""
