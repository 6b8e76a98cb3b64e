"""Force inputs."""
