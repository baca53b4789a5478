"""What happened in a run or would in a plan: the record, its file, and the validator."""
