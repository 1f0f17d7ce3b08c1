"""The paper's replication consortium, played on a simulated cohort."""
