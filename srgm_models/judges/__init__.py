"""What the solver is checked against. No answer is taken from here."""
