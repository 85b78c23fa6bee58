"""Tables that go with a case, from a file or a DataFrame."""
