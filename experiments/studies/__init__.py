"""From a study file to the model it describes."""
