"""Case formats other than MATPOWER's text, and the offers that give a case its costs."""
