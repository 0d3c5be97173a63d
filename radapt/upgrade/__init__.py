"""Turn what earlier releases stored into today's form as it is read, so that no other part knows of other formats."""
