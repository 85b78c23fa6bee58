"""An area over time: its series, its ramps and storage, and what one run hands to the next."""
