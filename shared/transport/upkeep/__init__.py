"""What a server that runs for months watches: its disk, its certificates and its old runs."""
