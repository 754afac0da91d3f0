"""Day-ahead unit commitment that survives a list of outages."""
