"""`Network`, its labels and dyads, and checks of arguments."""
