"""A run as one page. Only a local run's or an operator's holds private figures."""
