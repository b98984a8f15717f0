"""The schemes of second order: the moving mesh and the Scharfetter–Gummel one, with their stepper."""
