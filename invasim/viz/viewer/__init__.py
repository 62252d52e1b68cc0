"""The page that `invasim view` serves, and that a notebook shows."""
