"""GluonTS's MXNet Transformer, rebuilt in PyTorch. Saved models name these modules."""
