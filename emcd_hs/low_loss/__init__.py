"""The low loss: its zero-loss peak, the thickness that it shows, and deconvolution."""
