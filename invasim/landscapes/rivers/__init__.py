"""From a file of raw lines to a River, with every repair reported."""
