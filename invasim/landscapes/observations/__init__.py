"""What has been seen of a real invasion, year by year."""
