"""IBM's service: the account, jobs that are paid for once, and their records on disk."""
