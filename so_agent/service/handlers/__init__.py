"""What an agent does with each request, by topic."""
