"""The adaptive fixed mesh of high order, for equations of the user's own. docs/method.md derives it."""
