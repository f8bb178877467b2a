"""What is kept for each person: models, recordings, and the scores of their sessions."""
