"""Making and checking artefacts."""
