"""The questions that people ask of a map. Each is arithmetic on the joint draws, summarised last."""
