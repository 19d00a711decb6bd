"""The regression of one output. Nothing outside it knows how its hyperparameters are laid out."""
