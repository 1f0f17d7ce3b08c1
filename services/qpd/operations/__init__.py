"""What every long-running service needs: logs, health checks, metrics and a folder to work in."""
