"""The estimation job: fit a model's parameters, then report on its states, forecasts and innovations."""
