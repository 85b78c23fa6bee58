"""The Compose file and the Kubernetes manifests that run a split study in containers."""
