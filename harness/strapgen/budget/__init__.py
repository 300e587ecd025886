"""An error budget: the drift of one design by cause, predicted and measured."""
