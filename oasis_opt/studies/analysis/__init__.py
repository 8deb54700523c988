"""What follows from the rows: checks of their claims, and the numbers of the tables."""
