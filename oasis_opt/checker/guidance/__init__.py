"""What only steers a proof. A fault here costs time, and cannot make a false claim pass."""
