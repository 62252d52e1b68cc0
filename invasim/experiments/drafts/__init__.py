"""First drafts of scenario files, with comments, for `invasim new`."""
