"""All that depends on the operating system or on the cluster."""
